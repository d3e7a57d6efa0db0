
showTop(data.title, data.headlines);
data.figures.forEach((figure, i) => {
  add("body", "h2", figure.title);
  add("body", "p", figure.aside).className = "aside";
  Object.assign(add("body", "div", ""), { id: `figure-${i + 1}`, className: "chart" });
  plot(`figure-${i + 1}`, figure.traces, {
    showlegend: true,
    xaxis: { title: { text: figure.x_title }, automargin: true, ...figure.x_axis },
    yaxis: { title: { text: figure.y_title }, rangemode: "tozero" },
  });
});

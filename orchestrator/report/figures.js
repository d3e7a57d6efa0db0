
showTop(data.title, data.headlines);
if (data.table.length) {
  const holder = Object.assign(add("body", "div", ""), { className: "scroll" });
  const table = holder.appendChild(document.createElement("table"));
  data.table.forEach((cells, i) => {
    const row = table.insertRow();
    for (const cell of cells) row.appendChild(document.createElement(i ? "td" : "th")).textContent = cell;
  });
}
data.figures.forEach((figure, i) => {
  add("body", "h2", figure.title);
  add("body", "p", figure.aside).className = "aside";
  Object.assign(add("body", "div", ""), { id: `figure-${i + 1}`, className: "chart" });
  plot(`figure-${i + 1}`, figure.traces, {
    showlegend: true,
    xaxis: { title: { text: figure.x_title }, automargin: true, ...figure.x_axis },
    yaxis: { title: { text: figure.y_title }, rangemode: "tozero", ...figure.y_axis },
  });
});

"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
// From Okabe and Ito's palette, which colour-blind readers can tell apart.
const BLUE = "#0072b2", ORANGE = "#e69f00", GREEN = "#009e73";

function add(parentId, tag, text) {
  const element = document.createElement(tag);
  element.textContent = text;
  document.getElementById(parentId).append(element);
  return element;
}

// Plotly reads a few tags in its labels, so users' names are escaped.
const asText = (name) => name.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

function plot(id, traces, layout) {
  Plotly.react(id, traces, {
    margin: { l: 65, r: 28, t: 30, b: 45 },
    font: { family: "system-ui, sans-serif", size: 13 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    modebar: { orientation: "v", bgcolor: "rgba(255,255,255,0.7)" },
    ...layout,
  }, {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["toImage", "resetScale2d"]],
    toImageButtonOptions: { format: "svg", filename: id },
  });
}

function timeUnit(seconds) {
  return seconds >= 1 ? ["s", 1] : seconds >= 1e-3 ? ["ms", 1e3] : ["µs", 1e6];
}

function showTop(title, headlines) {
  document.title = `${title} · Anabranch`;
  document.getElementById("title").textContent = title;
  for (const [label, value] of headlines) {
    add("headlines", "dt", label);
    add("headlines", "dd", value);
  }
}

// The first row is the header.
function addTable(rows) {
  const holder = Object.assign(add("body", "div", ""), { className: "scroll" });
  const table = holder.appendChild(document.createElement("table"));
  rows.forEach((cells, i) => {
    const row = table.insertRow();
    for (const cell of cells) row.appendChild(document.createElement(i ? "td" : "th")).textContent = cell;
  });
  return table;
}

function addFigure(figure) {
  const id = `figure-${document.querySelectorAll(".chart").length + 1}`;
  if (figure.title) add("body", "h2", figure.title);
  add("body", "p", figure.aside).className = "aside";
  Object.assign(add("body", "div", ""), { id, className: "chart" });
  plot(id, figure.traces, {
    showlegend: true,
    xaxis: { title: { text: figure.x_title }, automargin: true, ...figure.x_axis },
    yaxis: { title: { text: figure.y_title }, rangemode: "tozero", ...figure.y_axis },
  });
}

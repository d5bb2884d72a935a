"use strict";

function unpack(_key, value) {
  if (!value || typeof value.bdata !== "string") return value;
  const text = atob(value.bdata);
  const bytes = new Uint8Array(text.length);
  for (let n = 0; n < text.length; n++) bytes[n] = text.charCodeAt(n);
  return new (value.dtype === "f4" ? Float32Array : Float64Array)(bytes.buffer);
}

// plotly scales y to the whole run. After a zoom in time, what is in view matters.
function fitToView(plot) {
  const [start, end] = plot.layout.xaxis.range;
  const spans = {};
  for (const line of plot.data) {
    if (!line.legendgroup || line.visible === false) continue;
    const span = (spans[line.yaxis.replace("y", "yaxis")] ??= [Infinity, -Infinity]);
    line.y.forEach((y, n) => {
      if (line.x[n + 1] < start || line.x[n - 1] > end) return;
      if (y < span[0]) span[0] = y;
      if (y > span[1]) span[1] = y;
    });
  }
  const ranges = {};
  for (const [axis, [low, high]] of Object.entries(spans)) {
    const margin = (high - low) * 0.06 || Math.abs(high) * 0.01 || 1;
    if (low <= high) ranges[`${axis}.range`] = [low - margin, high + margin];
  }
  return Plotly.relayout(plot, ranges);
}

async function draw(figure) {
  const plot = figure.querySelector(".plot");
  if (plot.data) return;
  const { data, layout } = JSON.parse(figure.querySelector("script").textContent, unpack);
  const overTime = data[0]?.type !== "heatmap" && Boolean(layout.xaxis.range);
  await Plotly.newPlot(plot, data, layout, {
    responsive: true,
    displaylogo: false,
    showTips: false,
    doubleClick: "reset",
    modeBarButtons: [["zoom2d", "pan2d", "zoomOut2d", "resetScale2d", "toImage"]],
    toImageButtonOptions: { filename: "plot", scale: 2 },
  });
  plot.on("plotly_relayout", (change) => {
    if (overTime && Object.keys(change).some((key) => key.startsWith("xaxis"))) fitToView(plot);
  });
  for (const button of figure.querySelectorAll("button")) {
    button.onclick = async () => {
      const lines = plot.data.flatMap((t, n) => (t.legendgroup === button.dataset.group ? n : []));
      await Plotly.restyle(plot, { visible: !button.classList.toggle("off") }, lines);
      if (overTime) fitToView(plot);
    };
  }
}

// A <select> shows one of the figures beside it.
function choose(select) {
  const figures = [...select.closest("section").querySelectorAll("figure")];
  figures.forEach((figure, n) => (figure.hidden = n !== select.selectedIndex));
  return figures[select.selectedIndex];
}

// The verdict is painted first.
setTimeout(async () => {
  for (const select of document.querySelectorAll("select")) {
    choose(select);
    select.onchange = () => draw(choose(select));
  }
  for (const figure of document.querySelectorAll("figure:not([hidden])")) await draw(figure);
  document.body.dataset.drawn = "true";
});

// Draws the charts, and works their buttons. The scripts after this one share its names.
"use strict";

const page = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const all = (selector) => [...document.querySelectorAll(selector)];
const drawn = [];
const hidden = new Set(all("[aria-pressed=false]").map((button) => button.dataset.track));

// Functions that are called with each chart once it is drawn.
const whenDrawn = [];

// Turns a trace's numbered sentences into the texts that are shown on hovering.
function explained({ sentences, sentence, value }) {
  const text = (number, size) =>
    Array.isArray(number)
      ? number.map((each, index) => text(each, size[index]))
      : sentences[number].replace("{}", size);
  return text(sentence, value);
}

async function draw(plot) {
  const { data, layout, timed } = page.charts[plot.id];
  const traces = data.map(({ why, ...trace }) => ({
    ...trace,
    ...(why && { text: explained(why) }),
    visible: !hidden.has(trace.meta),
  }));
  const own = structuredClone(layout);
  own.margin = { l: 56, r: 10, t: 8, b: 42, ...own.margin };
  if (timed) own.xaxis.range = [...page.span];
  const usual = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#60646c" },
    paper_bgcolor: "rgba(255,255,255,0)",
    plot_bgcolor: "rgba(255,255,255,0)",
    hovermode: "closest",
    hoverlabel: { namelength: 40, align: "left" },
    showlegend: false,
  };
  const config = { displayModeBar: false, doubleClick: false, showTips: false };
  await Plotly.newPlot(plot, traces, { ...usual, ...own }, { ...config, scrollZoom: plot.id === "map" });
  plot.on("plotly_doubleclick", () => reset(plot));
  new ResizeObserver(() => plot.offsetParent && Plotly.Plots.resize(plot)).observe(plot);
  drawn.push(plot);
  for (const call of whenDrawn) call(plot);
}

// A chart in a folded part has no size, so it waits until the part is opened.
async function drawUnfolded() {
  const due = all("details[open] .chart:not(.begun), .stage .chart:not(.begun)");
  for (const plot of due) plot.classList.add("begun");
  for (const plot of due) {
    await draw(plot);
    await new Promise((done) => setTimeout(done)); // lets the browser show the first ones
  }
}

// An axis as it stands, also in the middle of a drag: its range, and conversions from and to px.
function axisOf(plot, name) {
  const { range, _offset: offset, _length: length } = plot._fullLayout[name];
  const [start, end] = name === "xaxis" ? range : [...range].reverse();
  return {
    name,
    offset,
    length,
    range: [...range],
    pixel: (value) => offset + ((value - start) / (end - start)) * length,
    value: (pixel) => start + ((pixel - offset) / length) * (end - start),
  };
}

// The axes that zooming moves: only time, where a chart has it.
function zoomedAxes(plot) {
  const { fixed, timed } = page.charts[plot.id];
  return (fixed ? [] : timed ? ["xaxis"] : ["xaxis", "yaxis"]).map((name) => axisOf(plot, name));
}

// Scales some axes by a factor, so that the values `from` come to lie where the values `to` did.
function rescale(plot, axes, factor, from, to = from) {
  const ranges = axes.map(({ name, range }, index) => [
    `${name}.range`,
    range.map((end) => from[index] + (end - to[index]) * factor),
  ]);
  return Plotly.relayout(plot, Object.fromEntries(ranges));
}

function zoom(plot, factor) {
  const axes = zoomedAxes(plot);
  rescale(plot, axes, factor, axes.map(({ range }) => (range[0] + range[1]) / 2));
}

function reset(plot) {
  const { layout, timed } = page.charts[plot.id];
  const ranges = { xaxis: timed ? page.span : layout.xaxis.range, yaxis: layout.yaxis.range };
  const changes = Object.entries(ranges)
    .filter(([name]) => !layout[name].fixedrange)
    .map(([name, range]) => (range ? [`${name}.range`, [...range]] : [`${name}.autorange`, true]));
  return Plotly.relayout(plot, Object.fromEntries(changes));
}

function toggle(label) {
  const visible = hidden.delete(label);
  if (!visible) hidden.add(label);
  for (const button of all("[data-track]")) {
    if (button.dataset.track === label) button.setAttribute("aria-pressed", visible);
  }
  for (const plot of drawn) {
    const own = plot.data.flatMap((trace, index) => (trace.meta === label ? [index] : []));
    if (own.length) Plotly.restyle(plot, { visible }, own);
  }
}

const tools = {
  in: (plot) => zoom(plot, 0.5),
  out: (plot) => zoom(plot, 2),
  reset,
  save: (plot) =>
    Plotly.downloadImage(plot, { filename: plot.id, scale: 2, setBackground: "opaque" }),
};
document.addEventListener("click", ({ target }) => {
  const { track, tool } = target.closest("button")?.dataset ?? {};
  if (track) toggle(track);
  if (tool) tools[tool](byId(target.closest(".tools").dataset.chart));
});
document.addEventListener("toggle", drawUnfolded, true);
addEventListener("DOMContentLoaded", drawUnfolded);

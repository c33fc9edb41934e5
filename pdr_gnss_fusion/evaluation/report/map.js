// What lies over the map: its scale, the moment that the charts point at, and a picked point.

const map = byId("map");
const projection = page.charts.map.projection;
const mapAxes = () => [axisOf(map, "xaxis"), axisOf(map, "yaxis")];
let moment = null; // s
let picked = null; // m east and north

// Functions that are called as the view moves, with whether it has come to rest.
const whenMoved = [drawScale, drawMarks];

function degreesAt([east, north]) {
  const lat = Math.atan(Math.sinh(projection.northing + north / projection.north));
  const turns = (projection.lon + east / projection.east) / (2 * Math.PI);
  return [(lat * 180) / Math.PI, 360 * (turns - Math.round(turns))];
}

// Where a track was at a time, or null if it has no row near it.
function placeAt({ x, y, customdata: times }, time) {
  const next = times.findIndex((each) => each >= time);
  const [a, b] = next < 0 ? [times.length - 1, times.length - 1] : [Math.max(next - 1, 0), next];
  const usual = (times.at(-1) - times[0]) / times.length;
  if (Math.min(Math.abs(times[a] - time), Math.abs(times[b] - time)) > 1 + usual) return null;
  const share = a === b ? 0 : (time - times[a]) / (times[b] - times[a]);
  return [x, y].map((values) => values[a] + share * (values[b] - values[a]));
}

function drawMarks() {
  const [across, up] = mapAxes();
  const marks = [];
  function mark(tag, [east, north], properties) {
    const element = Object.assign(document.createElement(tag), properties);
    Object.assign(element.style, { left: `${across.pixel(east)}px`, top: `${up.pixel(north)}px` });
    marks.push(element);
    return element;
  }
  for (const trace of moment === null ? [] : map.data) {
    const place = trace.customdata && trace.visible && placeAt(trace, moment);
    if (!place) continue;
    mark("i", place).style.setProperty("--colour", (trace.line ?? trace.marker).color);
    if (trace.meta === page.lead) mark("b", place, { textContent: `${Math.round(moment)} s` });
  }
  if (picked) mark("i", picked, { className: "pin" });
  byId("marks").replaceChildren(...marks);
}

function drawScale() {
  const [across, up] = mapAxes();
  const [lat] = degreesAt([0, up.value(up.length / 2)]);
  const shrunk = Math.cos((lat * Math.PI) / 180) * Math.cosh(projection.northing);
  const most = (across.value(120) - across.value(0)) * shrunk;
  const power = 10 ** Math.floor(Math.log10(most));
  const length = power * [5, 2, 1].find((step) => step * power <= most * 1.001);
  const [figure, unit] = length < 1000 ? [length, "m"] : [length / 1000, "km"];
  byId("scale").textContent = `${Number(figure.toPrecision(1))} ${unit}`;
  byId("scale").style.width = `${(120 * length) / most}px`;
}

// Shows the stretch of the leading track between two times, or none.
function drawStretch(range) {
  const lead = map.data.find((trace) => trace.meta === page.lead);
  const within = (_, row) => range && lead.customdata[row] >= range[0] && lead.customdata[row] <= range[1];
  const index = map.data.findIndex((trace) => trace.uid === "stretch");
  return Plotly.restyle(map, { x: [lead.x.filter(within)], y: [lead.y.filter(within)] }, index);
}

function pick(place) {
  picked = place;
  byId("picked").hidden = !place;
  if (place) {
    const [lat, lon] = degreesAt(place).map((angle) => angle.toFixed(6));
    byId("point").textContent = `${lat}, ${lon}`;
    byId("command").textContent = `${page.command} --start ${lat},${lon}`;
    byId("copy").textContent = "Copy";
  }
  drawMarks();
}

byId("unpick").addEventListener("click", () => pick(null));
byId("copy").addEventListener("click", async () => {
  getSelection().selectAllChildren(byId("command"));
  try {
    await navigator.clipboard.writeText(byId("command").textContent);
    byId("copy").textContent = "Copied";
  } catch {
    byId("copy").textContent = "Selected; copy it by hand";
  }
});

whenDrawn.push((plot) => {
  if (plot !== map) return;
  const moved = (rests) => whenMoved.forEach((call) => call(rests));
  map.on("plotly_relayouting", () => moved(false));
  map.on("plotly_afterplot", () => moved(true));
  map.on("plotly_relayout", () => moved(true));
  map.addEventListener("click", ({ clientX, clientY }) => {
    const { left, top } = map.getBoundingClientRect();
    const [across, up] = mapAxes();
    pick([across.value(clientX - left), up.value(clientY - top)]);
  });
  moved(true);
});

// One time axis for all charts that have one, and one moment on them and on the map.

const timedPlots = () => drawn.filter((plot) => page.charts[plot.id].timed);
const sameRange = (a, b) => a.every((end, index) => Math.abs(end - b[index]) < 1e-6);
let shared = page.span;
let shareTimer;

function showMoment(time) {
  moment = time;
  for (const plot of timedPlots()) {
    const [across, up] = [axisOf(plot, "xaxis"), axisOf(plot, "yaxis")];
    const cursor = plot.querySelector(".cursor");
    cursor.hidden = time === null || time < across.range[0] || time > across.range[1];
    cursor.style.cssText = `left:${across.pixel(time)}px;top:${up.offset}px;height:${up.length}px`;
  }
  drawMarks();
}

function follow(plot) {
  if (sameRange(axisOf(plot, "xaxis").range, shared)) return null;
  return Plotly.relayout(plot, { "xaxis.range": [...shared] });
}

async function share() {
  const [start, end] = shared;
  const whole = start <= page.span[0] && end >= page.span[1];
  await Promise.all([...timedPlots().map(follow), drawStretch(whole ? null : shared)]);
  const inView = moment !== null && moment >= start && moment <= end;
  showMoment(inView ? moment : whole ? null : (start + end) / 2);
}

whenDrawn.push((plot) => {
  if (plot === map) map.on("plotly_hover", ({ points }) => showMoment(points[0].customdata));
  if (!page.charts[plot.id].timed) return;
  plot.append(Object.assign(document.createElement("div"), { className: "cursor", hidden: true }));
  follow(plot);
  plot.on("plotly_relayout", (changes) => {
    const { range } = axisOf(plot, "xaxis");
    if (!Object.keys(changes).some((name) => name.startsWith("xaxis")) || sameRange(range, shared)) return;
    shared = range;
    clearTimeout(shareTimer); // a pinch makes many changes, and the other charts follow the last
    shareTimer = setTimeout(share, 60);
  });
  // A tap sends this too.
  plot.addEventListener("mousemove", ({ clientX }) => {
    const across = axisOf(plot, "xaxis");
    const time = across.value(clientX - plot.getBoundingClientRect().left);
    if (time >= across.range[0] && time <= across.range[1]) showMoment(time);
  });
});

// One finger scrolls the page or taps, as anywhere else. Two fingers move and zoom a chart.

whenDrawn.push((plot) => {
  let pinch = null;

  function measure({ touches: [a, b] }, axes) {
    const { left, top } = plot.getBoundingClientRect();
    const middle = [(a.clientX + b.clientX) / 2 - left, (a.clientY + b.clientY) / 2 - top];
    const spread = Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY) + 1;
    return { axes, spread, at: axes.map((axis, index) => axis.value(middle[index])) };
  }

  function begin(event) {
    event.stopPropagation(); // plotly would take the swipe for a zoom
    const axes = zoomedAxes(plot);
    pinch = event.touches.length === 2 && axes.length ? measure(event, axes) : null;
  }

  function move(event) {
    if (!pinch || event.touches.length !== 2) return;
    event.preventDefault();
    const now = measure(event, pinch.axes);
    rescale(plot, pinch.axes, pinch.spread / now.spread, pinch.at, now.at);
  }

  plot.addEventListener("touchstart", begin, { capture: true, passive: true });
  plot.addEventListener("touchmove", move, { passive: false });
});

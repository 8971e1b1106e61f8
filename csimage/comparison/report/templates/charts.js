// Tooltips for the charts, which are static SVG images. A tooltip opens on hover, tap or focus.
const REACH = 32;  // a tooltip opens if the pointer is within this many pixels of a point
const OVERLAP = 0.018;  // the size of a marker, as a fraction of the figure's width

function showValues(plot) {
  // Each line is a list of [left, top, text]. The positions are fractions of the figure's size, and
  // the first line of the text is the method's label.
  const lines = JSON.parse(plot.querySelector("script").textContent);
  const ring = plot.querySelector(".ring"), tip = plot.querySelector(".tip");
  let line = 0, index = 0;

  function show() {
    const [left, top] = lines[line][index];
    plot.style.setProperty("--left", `${100 * left}%`);
    plot.style.setProperty("--top", `${100 * top}%`);
    tip.classList.toggle("below", top < 0.5);
    // The markers of methods that nearly tie overlap, so the tooltip gives each one's nearest point.
    const gap = ([x, y]) => Math.hypot(x - left, (y - top) * plot.clientHeight / plot.clientWidth);
    const near = lines.flat().filter((point) => gap(point) < OVERLAP).sort((a, b) => gap(a) - gap(b));
    const named = new Set(), methodsByValues = new Map();
    for (const [, , text] of near) {
      const [method, ...rest] = text.split("\n"), values = rest.join("\n");
      if (!named.has(method)) methodsByValues.set(values, [...methodsByValues.get(values) ?? [], method]);
      named.add(method);
    }
    tip.replaceChildren(...[...methodsByValues].map(([values, methods]) =>
      html("div", {}, html("b", {}, methods.join(", ")), `\n${values}`)));
    ring.hidden = false;
  }

  function hide() {
    tip.textContent = "";
    ring.hidden = true;
  }

  function showNearest(event) {
    const box = plot.getBoundingClientRect();
    let least = REACH;
    lines.forEach((points, i) => points.forEach(([left, top], j) => {
      const distance = Math.hypot(
        box.left + left * box.width - event.clientX, box.top + top * box.height - event.clientY);
      if (distance < least) [least, line, index] = [distance, i, j];
    }));
    if (least < REACH) show(); else hide();
  }

  function step(event) {
    const along = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    const across = { ArrowUp: -1, ArrowDown: 1 }[event.key];
    if (event.key === "Escape") hide();
    if (!(along || across) || event.altKey || event.metaKey) return;
    event.preventDefault();
    if (along && lines[line][index + along]) {
      index += along;
    } else {
      const [left] = lines[line][index];
      line = (line + (along || across) + lines.length) % lines.length;
      // Up and down keep the place on the axis. Left and right go on to the next line's near end.
      const target = across ? left : along > 0 ? 0 : 1;
      const gaps = lines[line].map(([other]) => Math.abs(other - target));
      index = gaps.indexOf(Math.min(...gaps));
    }
    show();
  }

  plot.addEventListener("pointermove", showNearest);
  plot.addEventListener("click", showNearest);
  plot.addEventListener("pointerleave", () => { if (document.activeElement !== plot) hide(); });
  plot.addEventListener("focus", show);
  plot.addEventListener("blur", hide);
  plot.addEventListener("keydown", step);
}

function showChosenCharts() {
  for (const chart of document.querySelectorAll(".chart")) {
    const conditions = JSON.parse(chart.dataset.conditions);
    chart.hidden = conditions.length > 0 && !conditions.includes(byId("chart-condition").value);
  }
}

for (const chart of document.querySelectorAll(".chart")) {
  showValues(chart.querySelector(".plot"));
  chart.querySelector("[download$='.svg']").href = chart.querySelector("img").src;
}
if (byId("chart-condition")) follow([byId("chart-condition")], showChosenCharts);

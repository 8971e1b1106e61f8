// PSNR against rate and against time, drawn at the width that the page gives them.
const MARKERS = {
  circle: "M-5 0a5 5 0 1 0 10 0a5 5 0 1 0-10 0",
  square: "M-4.5-4.5h9v9h-9z",
  triangle: "M0-6L6 5H-6z",
  down: "M0 6L6-5H-6z",
  diamond: "M0-6.5L6.5 0L0 6.5L-6.5 0z",
};

function linearAxis(values) {
  const least = Math.min(...values), most = Math.max(...values);
  const room = 0.06 * (most - least) || 1, low = least - room, high = most + room;
  const power = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = power * [1, 2, 5, 10].find((multiple) => (high - low) / (power * multiple) <= 7);
  const ticks = [];
  for (let n = Math.ceil(low / step); n * step <= high; n++) ticks.push(n * step);
  return { ticks, share: (value) => (value - low) / (high - low) };
}

function logAxis(values) {
  const low = Math.log10(Math.min(...values)) - 0.2, high = Math.log10(Math.max(...values)) + 0.2;
  const share = (value) => (Math.log10(value) - low) / (high - low);
  const multiples = high - low > 3.5 ? [1] : high - low > 1.6 ? [1, 3] : [1, 2, 5];
  const ticks = [];
  for (let n = Math.floor(low); n <= high; n++) ticks.push(...multiples.map((m) => m * 10 ** n));
  return { ticks: ticks.filter((tick) => share(tick) >= 0 && share(tick) <= 1), share };
}

function plot(chart, lines, makeAxis, xTitle, yTitle) {
  chart.replaceChildren();
  const points = lines.flatMap((line) => line.points);
  if (!points.length) {
    chart.append(svg("text", { x: 10, y: 30 }, "There are no finite results to draw."));
    return;
  }
  const { width, height } = chart.getBoundingClientRect();
  const across = makeAxis(points.map((p) => p.x));
  const up = linearAxis(points.flatMap((p) => [p.y - p.deviation, p.y + p.deviation]));
  const short = (value) => String(+value.toPrecision(6)).replace("-", "−");
  // The axis's title, and then its longest tick label.
  const left = 32 + 8 * Math.max(...up.ticks.map((tick) => short(tick).length));
  const right = width - 14, top = 8, bottom = height - 42;
  const x = (value) => left + across.share(value) * (right - left);
  const y = (value) => bottom - up.share(value) * (bottom - top);
  const text = (words, place) => svg("text", { "text-anchor": "middle", ...place }, words);
  const longest = 8 * Math.max(...across.ticks.map((tick) => short(tick).length)) + 8;
  const every = Math.ceil(longest * across.ticks.length / (right - left)) || 1;
  for (const tick of across.ticks.filter((_, index) => index % every === 0)) {
    chart.append(svg("path", { class: "grid", d: `M${x(tick)} ${top}V${bottom}` }),
      text(short(tick), { x: x(tick), y: bottom + 16 }));
  }
  for (const tick of up.ticks) {
    chart.append(svg("path", { class: "grid", d: `M${left} ${y(tick)}H${right}` }),
      text(short(tick), { x: left - 6, y: y(tick) + 4, "text-anchor": "end" }));
  }
  chart.append(text(xTitle, { x: (left + right) / 2, y: height - 6 }),
    text(yTitle, { transform: `translate(12 ${(top + bottom) / 2}) rotate(-90)` }));
  for (const { method, points } of lines) {
    const path = points.map((p) => `${x(p.x)},${y(p.y)}`).join(" ");
    const pen = { fill: "none", stroke: method.colour, "stroke-width": 2 };
    chart.append(svg("polyline", { points: path, ...pen, "stroke-dasharray": method.is_quoted ? "5 4" : "none" }));
    for (const p of points) {
      if (p.deviation) {
        const [high, low] = [y(p.y + p.deviation), y(p.y - p.deviation)];
        const bar = `M${x(p.x) - 7} ${high}h14m-7 0V${low}m-7 0h14`;
        chart.append(svg("path", { class: "bar", d: bar, ...pen, "stroke-width": 1 }));
      }
      const marker = { d: MARKERS[method.marker], fill: method.colour, transform: `translate(${x(p.x)} ${y(p.y)})` };
      const tip = `${method.label}: ${p.y.toFixed(2)} dB at ${+p.x.toPrecision(3)}`;
      chart.append(svg("path", { class: "point", ...marker }, svg("title", {}, tip)));
    }
  }
}

function drawCharts() {
  const figure = byId("chart-figure").value, chosen = data.groups[byId("chart-group").selectedIndex];
  const lines = (groups, xOf) => data.methods.map((method) => ({
    method,
    points: groups.flatMap((group) => group.means
      .filter((means) => means.method === method.label && means[figure] && xOf(group, means))
      .map((means) => ({ x: xOf(group, means), y: means[figure][0], deviation: means[figure][1] ?? 0 }))),
  }));
  const series = data.groups.filter((group) => group.series === chosen.series);
  plot(byId("by-rate"), lines(series, (group) => 100 * group.rate), linearAxis,
    `rate, % (${chosen.series})`, `${figure}, dB`);
  plot(byId("by-time"), lines([chosen], (_, means) => means.seconds && Math.max(means.seconds[0], 1e-6)), logAxis,
    "seconds for a picture", `${figure}, dB`);
}

byId("charts").hidden = !data.groups.length;
if (data.groups.length) {
  byId("charts").addEventListener("change", drawCharts);
  addEventListener("resize", drawCharts);
  drawCharts();
}

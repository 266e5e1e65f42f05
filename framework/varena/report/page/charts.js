// Drawing: a small SVG plot, and the report's charts. Names only ever become text nodes.

const INK = "#1b1f24", [BLUE, RED] = RUN.colours, [GREY, PALE] = RUN.colours.slice(-2);
const DASHES = ["", "7 3", "2 3", "9 3 2 3", "4 2", "12 4"];

function svg(parent, tag, attributes, text) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== undefined) node.textContent = text;
  parent.append(node);
  return node;
}

function html(parent, tag, text, className) {
  const node = parent.appendChild(document.createElement(tag));
  node.textContent = text;
  if (className) node.className = className;
  return node;
}

// A line arrives as its unit followed by whole-number steps; null is a day without a value.
function values(line) {
  let sum = 0;
  return line ? line.slice(1).map(step => step === null ? null : (sum += step) * line[0]) : [];
}

function extent(numbers, margin = 0.05) {
  let low = Infinity, high = -Infinity;
  for (const x of numbers) if (x !== null) [low, high] = [Math.min(low, x), Math.max(high, x)];
  if (low > high) return [0, 1];
  const pad = (high - low) * margin || Math.abs(high) * margin || 1;
  return [low - pad, high + pad];
}

function numberTicks([low, high], count) {
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find(factor => factor * power >= rough * 0.8);
  const ticks = [];
  for (let i = Math.ceil(low / step); i * step <= high && ticks.length < 20; i++) {
    const x = Number((i * step).toPrecision(10)) + 0, size = Math.abs(x);
    const wide = size >= 1e15 || (size > 0 && size < 1e-5);
    const style = {notation: step >= 1e4 ? "compact" : "standard", maximumSignificantDigits: 10};
    ticks.push([x, wide ? x.toExponential() : x.toLocaleString("en", style)]);
  }
  return ticks;
}

// The first days of years, of months, or failing those, days at even steps.
function dateTicks(dates, count) {
  let ticks = dates.map((date, day) => [day, date]);
  for (const length of /^\d{4}-/.test(dates[0]) ? [7, 4] : []) {
    const starts = ticks.filter(([day]) =>
      day > 0 && dates[day].slice(0, length) !== dates[day - 1].slice(0, length));
    if (starts.length >= 3) ticks = starts.map(([day]) => [day, dates[day].slice(0, length)]);
  }
  return ticks.filter((_, i) => i % Math.ceil(ticks.length / count) === 0);
}

class Plot {
  constructor(host, {label, height = 260, dates, x = extent([0, dates.length - 1], 0.005), y,
                     yTicks = numberTicks(y, Math.max(height / 55, 3.5)), right = 16, xTicks,
                     left = Math.max(48, ...yTicks.map(([, text]) => 7 * text.length + 12))}) {
    const width = Math.max(host.clientWidth, 280), top = 8;
    this.host = host;
    this.width = width - left - right;
    this.height = height - top - 24;
    this.x = value => +((value - x[0]) / (x[1] - x[0]) * this.width).toFixed(1);
    this.y = value =>
      +(Math.max(-9, Math.min(9, (y[1] - value) / (y[1] - y[0]))) * this.height).toFixed(1);
    const root = svg(host, "svg", {viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label});
    this.axes = svg(root, "g", {transform: `translate(${left} ${top})`});
    const count = Math.max(2, Math.floor(this.width / 90));
    for (const [value, text] of dates ? dateTicks(dates, count) : xTicks ?? numberTicks(x, count + 1)) {
      const at = this.x(value);
      svg(this.axes, "path", {d: `M${at} 0V${this.height + 4}`, class: "grid"});
      svg(this.axes, "text", {x: at, y: this.height + 17, "text-anchor": "middle"}, text);
    }
    for (const [value, text] of yTicks) {
      svg(this.axes, "path", {d: `M0 ${this.y(value)}H${this.width}`, class: "grid"});
      svg(this.axes, "text", {x: -7, y: this.y(value) + 4, "text-anchor": "end"}, text);
    }
    this.area = svg(root, "svg", {x: left, y: top, width: this.width, height: this.height});
  }

  line(xs, ys, {colour = INK, width = 1.6, dash = "", name, legend = true} = {}) {
    const d = ys.map((y, i) => y === null ? "" :
      `${i && ys[i - 1] !== null ? "L" : "M"}${this.x(xs[i])} ${this.y(y)}h0`).join("");
    const style = {fill: "none", stroke: colour, "stroke-width": width, "stroke-dasharray": dash,
                   "stroke-linejoin": "round", "stroke-linecap": dash ? "butt" : "round"};
    const path = svg(this.area, "path", {d, ...style});
    if (name) svg(path, "title", {}, name);
    if (name && legend) this.key(name, {d: "M0 7H28", ...style});
  }

  box(x0, x1, y0, y1, fill) {
    const d = `M${this.x(x0)} ${this.y(y0)}H${this.x(x1)}V${this.y(y1)}H${this.x(x0)}z`;
    return svg(this.area, "path", {d, fill});
  }

  key(name, shape) {
    this.legend ??= html(this.host, "div", "", "legend");
    const item = html(this.legend, "span", "");
    svg(svg(item, "svg", {viewBox: "0 0 28 14"}), "path", shape);
    item.append(name);
  }
}

const absent = (host, reason) => html(host, "p", reason, "absent");
const triangle = (x, y) => `M${x - 4.5} ${y - 4}h9l-4.5 8z`;
const amount = x => x.toLocaleString("en");
const exceptionText = (data, [day, value, limit]) => data.money ?
  `${data.dates[day]}: P&L ${amount(value)}, VaR ${amount(limit)}` :
  `${data.dates[day]}: return ${value}, VaR ${limit}`;

// Each chart takes its element and {data, loss, entrant, parameters}.
const CHARTS = {
  var(host, {data, entrant}) {
    const [low, high, limit] = [data.low, data.high, entrant.var].map(values);
    const es = values(entrant.es).map((ratio, i) => ratio === null ? null : ratio * limit[i]);
    const [floor, ceiling] = extent([0, ...low, ...high], 0);
    const furthest = 2 * (ceiling - floor), near = [...limit, ...es].filter(v => Math.abs(v) < furthest);
    const typical = extent(limit.map(v => v === null ? v : Math.abs(v)), 0)[0];
    const plot = new Plot(host, {label: "Returns and VaR", dates: data.dates, height: 330,
                                 y: extent([0, -typical, ...low, ...high, ...near])});
    const bars = data.fine.map((day, i) => low[i] === null ? "" :
      `M${plot.x(day)} ${plot.y(Math.min(low[i], 0))}V${plot.y(Math.max(high[i], 0))}`);
    svg(plot.area, "path", {d: bars.join(""), stroke: GREY});
    plot.key(data.money ? `P&L in ${data.money}` : "Return", {d: "M8 3v8M14 0v14M20 5v6", stroke: GREY});
    if (es.length) plot.line(data.fine, es, {width: 1, dash: "3 3", name: "Expected shortfall"});
    plot.line(data.fine, limit, {colour: BLUE, name: `VaR of ${entrant.name}`});
    for (const hit of entrant.hits) {
      const d = triangle(plot.x(hit[0]), plot.y(hit[1]));
      svg(svg(plot.area, "path", {d, fill: RED, class: "hit"}), "title", {}, exceptionText(data, hit));
    }
    plot.key(`Exceptions: ${entrant.hits.length}`, {d: triangle(14, 7), fill: RED});
  },

  exceptions(host, {data, loss, entrant}) {
    const rows = loss.order.map(i => data.entrants[i]), pitch = rows.length > 30 ? 15 : 20;
    const letters = Math.max(Math.min(host.clientWidth / 20 | 0, 42), 16);
    const short = name => name.length <= letters ? name :
      `${name.slice(0, letters / 2)}…${name.slice(-(letters / 2 - 1))}`;
    const plot = new Plot(host, {
      label: "Exceptions of each entrant", dates: data.dates,
      y: [rows.length - 0.5, -0.5], height: rows.length * pitch + 32, right: 44,
      yTicks: rows.map((e, row) => [row, short(e.name)])});
    rows.forEach((e, row) => {
      if (e === entrant) plot.box(-1, data.dates.length, row - 0.5, row + 0.5, "#0072b21f");
      for (const [from, to] of e.gaps) plot.box(from - 0.5, to - 0.5, row - 0.2, row + 0.2, GREY);
      const d = e.hits.map(([day]) => `M${plot.x(day)} ${plot.y(row - 0.36)}V${plot.y(row + 0.36)}`);
      svg(plot.area, "path", {d: d.join(""), stroke: RED, "stroke-width": 1.6});
      svg(plot.axes, "text", {x: plot.width + 8, y: plot.y(row) + 4}, e.hits.length);
    });
    plot.key("Exception", {d: "M14 0v14", stroke: RED, "stroke-width": 1.6});
    if (rows.some(e => e.gaps.length)) plot.key("No forecast", {d: "M0 4h28v6H0z", fill: GREY});
  },

  zone(host, {data, entrant}) {
    const counts = values(entrant.recent), end = data.dates.length;
    if (!counts.length) return absent(host, "This needs one-day forecasts, which this entrant lacks.");
    const top = Math.max(...data.zones.map(zone => zone[1] + 2), 250 * data.level * 1.5, extent(counts)[1] + 1);
    const plot = new Plot(host, {label: "Exceptions in the last 250 days", dates: data.dates,
                                 y: [-0.5, top], height: 220, right: 56});
    for (const [name, from, to, fill] of data.zones) {
      const upper = Math.min(to - 0.5, top);
      plot.box(-end, 2 * end, from - 0.5, upper, fill);
      svg(plot.axes, "text", {x: plot.width + 6, y: plot.y((from - 0.5 + upper) / 2) + 4}, name);
    }
    plot.line(data.coarse, data.coarse.map(day => Math.min(day + 1, 250) * data.level),
              {width: 1, dash: "3 3", name: "Expected"});
    plot.line(data.coarse, counts, {colour: BLUE, width: 2, name: entrant.name});
  },

  capital(host, {data, entrant}) {
    if (!entrant.capital) {
      return absent(host, "There is no capital to draw: the run has no capital loss at this level.");
    }
    const shown = [...new Set([entrant, data.entrants[data.rival]])].filter(e => e?.capital);
    const plot = new Plot(host, {label: "Capital", dates: data.dates, height: 220, right: 56,
                                 y: extent([0, ...shown.flatMap(e => values(e.capital))])});
    shown.forEach((e, i) => plot.line(data.coarse, values(e.capital),
      {colour: i ? INK : BLUE, width: i ? 1.2 : 2, dash: DASHES[i], name: e.name}));
  },

  loss(host, {data, loss, entrant}) {
    const lines = loss.order.filter(i => loss.cumulative[i] && data.entrants[i].name !== loss.leader)
      .map(i => [data.entrants[i], values(loss.cumulative[i])]);
    if (!lines.length) return absent(host, "This needs the daily losses of two entrants.");
    const named = lines.filter(([e], place) => place < 4 || e === entrant);
    const framed = [...named, ...lines.slice(0, Math.min(Math.ceil(lines.length * 0.75), 12))];
    const plot = new Plot(host, {label: "Cumulative loss against the leader", dates: data.dates,
                                 height: 320, y: extent([0, ...framed.flatMap(([, ys]) => ys)])});
    for (const [e, ys] of lines.filter(line => !named.includes(line))) {
      plot.line(data.coarse, ys, {colour: PALE, width: 1.2, name: e.name, legend: false});
    }
    plot.line([0, data.dates.length], [0, 0], {width: 1.2, name: `${loss.leader} (leader)`});
    named.forEach(([e, ys], i) => plot.line(data.coarse, ys,
      {colour: RUN.colours[i], dash: DASHES[i], width: e === entrant ? 3 : 1.8, name: e.name}));
    if (lines.length > named.length) plot.key("Others", {d: "M0 7H28", stroke: PALE, "stroke-width": 2});
  },

  murphy(host, {data}) {
    const columns = data.murphy.map(() => html(host, "div", ""));
    data.murphy.forEach(({measure, span, ticks, curves}, column) => {
      const means = curves.map(curve => values(curve.mean));
      const xs = means[0].map((_, i) => span[0] + (span[1] - span[0]) * i / (means[0].length - 1));
      const panel = (label, ys, height) => {
        const part = html(columns[column], "div", "");
        html(part, "h4", label);
        return new Plot(part, {label, x: span, xTicks: ticks, y: extent(ys), height, left: 64});
      };
      const order = data.murphy[0].curves.map(curve => curve.name);
      const colour = name => [INK, ...RUN.colours][order.indexOf(name)];
      const top = panel(`${measure}: mean score by threshold${ticks ? " (logarithmic axis)" : ""}`,
                        means.flat(), 220);
      curves.forEach(({name}, i) =>
        top.line(xs, means[i], {colour: colour(name), dash: DASHES[order.indexOf(name)], name}));
      for (const {name, difference, margin} of curves.slice(1)) {
        const ys = values(difference), half = values(margin);
        const [low, high] = [-1, 1].map(sign => half.map((width, i) => ys[i] + sign * width));
        const plot = panel(`${name} less ${curves[0].name}`, [0, ...ys, ...low, ...high], 140);
        const edge = band => band.map((y, i) => `${plot.x(xs[i])},${plot.y(y)}`);
        const points = [...edge(low), ...edge(high).reverse()].join(" ");
        svg(plot.area, "polygon", {points, fill: colour(name), opacity: 0.2});
        plot.line(span, [0, 0], {width: 1});
        plot.line(xs, ys, {colour: colour(name)});
      }
    });
  },

  pit(host, {entrant}) {
    if (!entrant.pit) return absent(host, `${entrant.name} forecasts no whole distribution.`);
    const {counts, band, expected, observed} = entrant.pit;
    const [left, right] = ["Histogram of the PIT", "Normal quantile plot of the PIT"].map(title => {
      const part = html(host, "div", "");
      html(part, "h4", title);
      return part;
    });
    const bars = new Plot(left, {label: "PIT histogram", x: [0, 1],
                                 y: [0, 1.1 * Math.max(...counts, band[1])]});
    counts.forEach((count, i) => svg(
      bars.box((i + 0.06) / counts.length, (i + 0.94) / counts.length, 0, count, "#7fb8d8"),
      "title", {}, `${count} days`));
    band.forEach((y, i) => bars.line([0, 1], [y, y],
      {width: 1, dash: "4 3", name: "95% range of one bar", legend: !i}));
    const span = extent(expected);
    const dots = new Plot(right, {label: "PIT quantile plot", x: span, y: extent([...span, ...observed])});
    dots.line(span, span, {width: 1, dash: "4 3", name: "A correct forecast"});
    expected.forEach((x, i) =>
      svg(dots.area, "circle", {cx: dots.x(x), cy: dots.y(observed[i]), r: 3, fill: BLUE}));
  },

  parameters(host, {entrant, parameters}) {
    const {paths = [], more = 0} = parameters.entrants[entrant.name] ?? {};
    if (!paths.length) return absent(host, `The run stored no estimates for ${entrant.name}.`);
    const parts = paths.map(([name]) => html(html(host, "div", ""), "h4", name).parentNode);
    paths.forEach(([name, line], i) => {
      const ys = values(line);
      new Plot(parts[i], {label: name, dates: parameters.dates, y: extent(ys), height: 150})
        .line(ys.map((_, day) => day), ys, {colour: BLUE, width: ys.length > 1 ? 1.6 : 6});
    });
    if (more) absent(host, `${more} more parameters are in the run's table of parameters.`);
  },

  correlation(host, {data, loss, entrant, parameters}) {
    const lines = new Map();  // Entrants that share a fit share a line.
    for (const e of [entrant, ...loss.order.map(i => data.entrants[i])]) {
      const line = parameters.entrants[e.name]?.correlation;
      if (line && ![...lines.values()].some(([other]) => other.model === e.model)) {
        lines.set(e.model, [e, values(line)]);
      }
    }
    if (!lines.size) return absent(host, "No entrant stored a forecast of correlations.");
    const shown = [...lines.values()].slice(0, DASHES.length);
    const plot = new Plot(host, {label: "Mean correlation", dates: parameters.dates,
                                 y: extent(shown.flatMap(([, ys]) => ys))});
    shown.forEach(([e, ys], i) => plot.line(ys.map((_, day) => day), ys,
      {colour: RUN.colours[i], dash: DASHES[i], name: e.name}));
  },
};

// The plots of a page. The server reduces each line to what the plot's width can show.
import { hasLabels, makeChart, text } from "./plot_chart.js";
import * as period from "./plot_period.js";
import { serverNow } from "./socket.js";

// A silence this many times the spacing around it is a gap.
const GAP_FACTOR = 5;
const NEIGHBOURS = 5;
const LEAST_REST_MS = 1000;
const LONGEST_REST_MS = 10000;
const PATIENCE_MS = 60000;
const ALARM_ROWS = 3;
const NAME_WIDTH = 220;
const LEAST_NAME_WIDTH = 40;
const NEVER_RAN = ["failed", "rejected", "cancelled", "expired", "unconfirmed"];

const element = (tag, properties, ...children) => {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
};
const median = (numbers) => numbers.sort((a, b) => a - b)[(numbers.length - 1) >> 1] ?? 0;

function withGaps({ times, values }, points) {
  const steps = times.map((time, n) => time - times[n - 1]);
  // Neighbours of a reduction can be two of its intervals apart.
  const interval = (times.at(-1) - times[0]) / (points / 2);
  // The spacing is judged nearby, since imported history is often denser than live telemetry.
  const usual = (from, to) => median(steps.slice(Math.max(1, from), to).filter((step) => step > 0));
  const data = [[], []];
  times.forEach((time, n) => {
    if (steps[n] > 2.1 * interval) {
      const spacing = Math.max(usual(n - NEIGHBOURS, n), usual(n + 1, n + 1 + NEIGHBOURS));
      if (spacing && steps[n] > GAP_FACTOR * spacing) data[0].push(time - steps[n] / 2), data[1].push(null);
    }
    // Joining lines keeps one value for each time, so samples of one moment are moved a hair apart.
    data[0].push(Math.max(time, (data[0].at(-1) ?? -Infinity) + 1e-6));
    data[1].push(values[n]);
  });
  return data;
}

// Lines of one unit share an axis, and a chart has two axes. Labels get a low chart of their own.
function arrange(lines) {
  const axes = new Map();
  for (const line of lines) {
    const key = hasLabels(line) ? JSON.stringify(line.labels) : line.unit || line.parameter;
    axes.set(key, [...(axes.get(key) ?? []), line]);
  }
  const numeric = [...axes.values()].filter(([line]) => !hasLabels(line)), charts = [];
  numeric.forEach((group, n) => {
    for (const line of group) line.scale = n % 2 ? "right" : "y";
    if (n % 2) charts.at(-1).push(...group);
    else charts.push(group);
  });
  return [...charts, ...[...axes.values()].filter(([line]) => hasLabels(line))];
}

class Plot {
  charts = [];
  groups = [];
  lines = [];
  marks = [];
  range = [0, 1];

  constructor(holder) {
    this.holder = holder;
    this.keys = [...holder.querySelectorAll("data")].map((data) => data.value);
    this.legend = element("div", { className: "plot-legend" });
    this.lane = element("div", { className: "plot-lane" });
    this.canvases = element("div", { className: "plot-charts" });
    this.notes = element("p", { className: "help" });
    holder.replaceChildren(this.legend, this.lane, this.canvases, this.notes);
    new ResizeObserver(() => {
      for (const chart of this.charts) {
        if (chart.width !== holder.clientWidth) chart.setSize({ width: holder.clientWidth, height: chart.height });
      }
    }).observe(holder);
  }

  async load(signal) {
    const points = Math.max(200, Math.min(2 * this.holder.clientWidth, 3000));
    const response = await fetch(period.address(this.keys, ["points", points]), { signal });
    if (!response.ok && response.status !== 400) throw new Error(response.statusText);
    const answer = await response.json();
    const { series = [], marks = [], notes = Object.values(answer).flat() } = response.ok ? answer : {};
    this.lines = series.map((line) => ({ ...line, place: this.keys.indexOf(line.key), scale: "y", data: withGaps(line, points) }));
    this.marks = marks.map((mark) => ({ ...mark, from: Date.parse(mark.time) / 1000, to: mark.end && Date.parse(mark.end) / 1000 }));
    this.notes.textContent = notes.join(" ");
  }

  draw(range) {
    this.range = range;
    this.groups = arrange(this.lines);
    const shape = JSON.stringify(this.groups.map((lines) => lines.map((line) => [line.key, line.unit, line.labels])));
    if (shape !== this.shape) this.build(shape);
    this.listMarks();
    this.charts.forEach((chart, n) => chart.setData(uPlot.join(this.groups[n].map((line) => line.data))));
    this.tell(this.cursor);
    const values = this.lines.flatMap((line) => line.data[1]), facts = this.holder.dataset;
    facts.samples = values.filter((value) => value !== null).length;
    facts.gaps = values.length - facts.samples;
    this.canvases.dataset.empty = values.length || !this.lines.length ? "" : facts.empty;
  }

  build(shape) {
    this.shape = shape;
    for (const chart of this.charts) chart.destroy();
    const numeric = this.groups.filter(([line]) => !hasLabels(line)).length;
    const whole = parseInt(getComputedStyle(this.holder).getPropertyValue("--height"));
    this.charts = this.groups.map((lines, n) => {
      const view = { range: () => this.range, marks: () => this.marks, lines: () => this.groups[n] };
      const hasTimes = n === this.groups.length - 1;
      const labels = Math.min(Object.keys(lines[0].labels).length, 8);
      return makeChart(this.canvases, view, {
        height: (labels ? 36 + 18 * labels : Math.max(150, Math.round(whole / numeric))) + 26 * hasTimes,
        hasTimes,
        hasRight: this.lines.some((line) => line.scale === "right"),
        hasLabelled: this.lines.some(hasLabels),
        onCursor: (time) => this.tell(time),
        onDraw: (chart) => n || this.placeMarks(chart),
      });
    });
    this.readings = this.lines.map(() => element("b"));
    this.clock = element("span", { className: "plot-clock" });
    this.legend.replaceChildren(...this.lines.map((line, n) => this.entry(line, this.readings[n])), this.clock);
  }

  named({ satellite }, name) {
    return new Set(this.lines.map((line) => line.satellite)).size > 1 ? `#${satellite} ${name}` : name;
  }

  entry(line, reading) {
    const name = this.named(line, line.parameter);
    const entry = element("span", { title: `#${line.satellite} ${line.satellite_name}` }, element("i", { className: `key line-${line.place}` }), name, reading);
    if (this.holder.dataset.remove && line.place) {
      const button = element("button", { className: "quiet", type: "button", ariaLabel: `${this.holder.dataset.remove} ${name}` }, "✕");
      button.addEventListener("click", () => {
        const query = new URLSearchParams(location.search);
        query.delete("also");
        for (const key of this.keys.slice(1)) if (key !== line.key) query.append("also", key);
        location.search = query;
      });
      entry.append(button);
    }
    return entry;
  }

  // The legend gives each line's sample nearest to the cursor. With no cursor, it gives only the unit.
  tell(time) {
    this.cursor = time;
    if (!this.clock) return;
    const reach = (this.range[1] - this.range[0]) / 20;
    this.lines.forEach((line, place) => {
      const nearest = line.times.reduce((best, at, n) => (Math.abs(at - time) < Math.abs(line.times[best] - time) ? n : best), 0);
      const value = time != null && Math.abs(line.times[nearest] - time) < reach ? line.values[nearest] : null;
      if (this.readings[place]) this.readings[place].textContent = `${value === null ? "" : text(line, value)} ${line.unit}`;
    });
    this.clock.textContent = time == null ? "" : `${period.utc(time)} UTC`;
  }

  // Commands and alarms are links above the chart, so that the keyboard reaches them too.
  listMarks() {
    this.linked = this.marks.filter((mark) => mark.url);
    this.lane.hidden = !this.linked.length;
    const listed = JSON.stringify(this.linked);
    if (listed === this.listed) return;
    this.listed = listed;
    this.lane.replaceChildren(...this.linked.map((mark) => {
      const tone = mark.kind === "command" ? (NEVER_RAN.includes(mark.state) ? "bad" : "busy") : ["watch", "warning"].includes(mark.state) ? "warn" : "bad";
      const title = `${period.utc(mark.from)} UTC · #${mark.satellite} · ${mark.text} · ${mark.state_label}`;
      return element("a", { className: `${mark.kind} ${tone}`, href: mark.url, title, ariaLabel: title }, element("span", {}, this.named(mark, mark.text)));
    }));
  }

  placeMarks(chart) {
    const [left, width] = [chart.bbox.left, chart.bbox.width].map((pixels) => pixels / devicePixelRatio);
    const x = (time) => Math.min(width, Math.max(0, (width * (time - this.range[0])) / (this.range[1] - this.range[0])));
    this.lane.style.margin = `0 0 0 ${left}px`;
    this.lane.style.width = `${width}px`;
    // Alarms that overlap take further rows.
    const rowEnds = [], commands = this.linked?.filter((mark) => mark.kind === "command") ?? [];
    let commandsEnd = 0;
    // A name stands on its mark's right, or before it if there is more room there.
    const name = (link, after, before) => {
      const isBefore = after < NAME_WIDTH && before > after, room = isBefore ? before : after;
      link.classList.toggle("named-before", isBefore);
      link.classList.toggle("nameless", room < LEAST_NAME_WIDTH);
      link.style.setProperty("--room", `${room}px`);
      return isBefore;
    };
    [...this.lane.children].forEach((link, n) => {
      const mark = this.linked[n], from = x(mark.from);
      link.style.left = `${from}px`;
      if (mark.kind === "command") {
        const next = commands[commands.indexOf(mark) + 1], after = (next ? x(next.from) : width) - from - 10;
        commandsEnd = from + (name(link, after, from - commandsEnd - 10) ? 0 : after);
        return;
      }
      const to = Math.max(from + 4, x(mark.to ?? serverNow() / 1000));
      const free = rowEnds.findIndex((end) => end <= from), row = free < 0 ? Math.min(rowEnds.length, ALARM_ROWS - 1) : free;
      name(link, to - from - 3, from - (rowEnds[row] ?? 0) - 6);
      rowEnds[row] = Math.max(rowEnds[row] ?? 0, to);
      link.style.width = `${to - from}px`;
      link.style.setProperty("--row", row);
    });
    this.lane.style.setProperty("--rows", rowEnds.length + (commands.length > 0));
  }
}

const plots = [...document.querySelectorAll(".plot")].map((holder) => new Plot(holder));
const failure = document.getElementById("no-plot");
let request, restUntil = 0;

async function load() {
  request?.abort();
  const mine = (request = new AbortController()), began = Date.now();
  const patience = setTimeout(() => mine.abort(), PATIENCE_MS);
  const [start, end] = period.ends();
  document.getElementById("csv").href = period.address([...new Set(plots.flatMap((plot) => plot.keys))], ["format", "csv"]);
  const results = await Promise.allSettled(plots.map((plot) => plot.load(mine.signal)));
  clearTimeout(patience);
  if (request !== mine) return;
  request = null;
  failure.hidden = results.every(({ status }) => status === "fulfilled");
  const now = serverNow() / 1000;
  const times = plots.flatMap((plot) => plot.lines.flatMap((line) => [...line.times.slice(0, 1), ...line.times.slice(-1)]));
  const from = start ?? Math.min(now - 60, ...times), range = [from, end ?? Math.max(now, from + 1, ...times)];
  period.setDrawn(range);
  for (const plot of plots) plot.draw(range);
  // A long period hardly moves. A fixed one is still read again, for late data and changed limits.
  const rest = period.isLive() ? Math.min(LONGEST_REST_MS, range[1] - range[0]) : LONGEST_REST_MS;
  restUntil = Date.now() + Math.max(LEAST_REST_MS, rest, 10 * (Date.now() - began));
}

const redraw = () => plots.forEach((plot) => plot.charts.forEach((chart) => chart.redraw(true, true)));
document.addEventListener("live", () => !request && !document.hidden && Date.now() > restUntil && load());
new MutationObserver(redraw).observe(document.documentElement, { attributeFilter: ["data-theme"] });
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
period.onChange(load);
load();

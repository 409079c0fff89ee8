// One chart: lines on up to two axes, with their limits, and the marks of commands, alarms and eclipses.
import { followAgain, utc, zoomTo } from "./plot_period.js";

const AXIS_WIDTH = 64;
const STRIP_HEIGHT = 10;
const NARROW_AXIS_WIDTH = 46;
// Lines differ by more than their colour.
const DASHES = [[], [], [7, 3], [2, 3], [10, 3, 2, 3], [7, 3], [2, 3], [10, 3, 2, 3]];
const isGrave = (level) => !["watch", "warning"].includes(level);

// A canvas cannot read the page's variables, nor choose between light and dark.
const probe = document.body.appendChild(Object.assign(document.createElement("i"), { hidden: true }));
export function colour(name) {
  probe.style.color = `var(--${name})`;
  return getComputedStyle(probe).color;
}

export const hasLabels = (line) => Object.keys(line.labels).length > 0;
export const text = (line, value) => line.labels[value] ?? String(Number(value.toPrecision(Number.isInteger(value) ? 16 : 7)));

// Wide enough for the data, and for the nearest limit on each side.
function valueRange(least, most, lines) {
  const ends = lines.flatMap((line) => line.limit_periods.flatMap(({ limits }) => limits.flatMap(({ low, high }) => [low, high]))).filter((end) => end !== null);
  least ??= ends[0] ?? 0;
  most ??= least;
  const below = ends.filter((end) => end <= least), above = ends.filter((end) => end >= most);
  const low = below.length ? Math.max(...below) : least, high = above.length ? Math.min(...above) : most;
  const margin = (high - low || Math.abs(high) || 1) * (hasLabels(lines[0]) ? 0.25 : 0.08);
  return [low - margin, high + margin];
}

// A zone is shaded only if it holds for every line. A limit of just some of them has its line's colour.
function drawLimits(plot, lines) {
  const { ctx, bbox } = plot;
  const distinct = [...new Map(lines.map((line) => [JSON.stringify([line.scale, line.limit_periods]), line])).values()];
  const getX = (time) => Math.round(Math.min(bbox.left + bbox.width, Math.max(bbox.left, plot.valToPos(time, "x", true))));
  const leftAgrees = distinct.filter((line) => line.scale === "y").length === 1;
  ctx.save();
  ctx.lineWidth = devicePixelRatio;
  for (const line of distinct) {
    const areShared = leftAgrees && line.scale === "y";
    const { min, max } = plot.scales[line.scale];
    const y = (value) => Math.min(bbox.top + bbox.height, Math.max(bbox.top, plot.valToPos(value, line.scale, true)));
    for (const { start, end, limits } of line.limit_periods) {
      const left = start === null ? bbox.left : getX(start), right = end === null ? bbox.left + bbox.width : getX(end);
      for (const { level, inside, low, high } of left < right ? limits : []) {
        ctx.fillStyle = ctx.strokeStyle = colour(areShared ? (isGrave(level) ? "bad" : "warn") : `line-${line.place}`);
        ctx.globalAlpha = distinct.length === 1 ? 0.09 : 0;
        for (const [from, to] of inside ? [[low ?? min, high ?? max]] : [[min, low ?? min], [high ?? max, max]]) {
          if (from < to) ctx.fillRect(left, y(to), right - left, y(from) - y(to));
        }
        ctx.globalAlpha = areShared ? 1 : 0.8;
        ctx.setLineDash(isGrave(level) ? [] : [6, 6]);
        ctx.font = `${11 * devicePixelRatio}px system-ui`;
        ctx.textAlign = line.scale === "y" ? "left" : "right";
        ctx.textBaseline = "bottom";
        for (const bound of [low, high].filter((bound) => bound !== null && min < bound && bound < max)) {
          ctx.beginPath();
          ctx.moveTo(left, y(bound));
          ctx.lineTo(right, y(bound));
          ctx.stroke();
          const label = `${isGrave(level) ? "✕" : "▲"} ${bound} ${line.unit}`;
          if (ctx.measureText(label).width + 12 < right - left) ctx.fillText(label, line.scale === "y" ? left + 6 : right - 6, y(bound) - 2);
        }
      }
    }
  }
  ctx.restore();
}

// One satellite's eclipses shade the whole chart. Those of several share its foot, a strip for each.
function drawMarks(plot, marks, lines) {
  const { ctx, bbox } = plot;
  const x = (time) => Math.min(bbox.left + bbox.width, Math.max(bbox.left, plot.valToPos(time, "x", true)));
  const satellites = [...new Set(lines.map((line) => line.satellite))];
  const strip = STRIP_HEIGHT * devicePixelRatio;
  ctx.save();
  ctx.setLineDash([3, 3]);
  ctx.lineWidth = devicePixelRatio;
  ctx.strokeStyle = colour("muted");
  Object.assign(ctx, { font: `${9 * devicePixelRatio}px system-ui`, textAlign: "left", textBaseline: "middle" });
  const shades = satellites.map((number) =>
    colour(satellites.length > 1 ? `line-${lines.find((line) => line.satellite === number).place}` : "muted"));
  for (const { kind, satellite, from, to } of marks) {
    const row = satellites.indexOf(satellite);
    if (row < 0) continue;
    if (kind === "eclipse") {
      ctx.globalAlpha = satellites.length > 1 ? 0.2 : 0.13;
      ctx.fillStyle = shades[row];
      const [top, height] = satellites.length > 1 ? [bbox.top + bbox.height - (row + 1) * strip, strip - 1] : [bbox.top, bbox.height];
      ctx.fillRect(x(from), top, x(to) - x(from), height);
      ctx.globalAlpha = 1;
      if (satellites.length > 1 && x(to) - x(from) > 4 * strip) ctx.fillText(`☾ #${satellite}`, x(from) + 3, top + height / 2);
    } else if (kind === "command") {
      ctx.globalAlpha = 0.8;
      ctx.beginPath();
      ctx.moveTo(x(from), bbox.top);
      ctx.lineTo(x(from), bbox.top + bbox.height);
      ctx.stroke();
    }
  }
  ctx.restore();
}

function timeTicks(_, times, __, ___, step) {
  const [from, to] = step >= 86400 ? [0, 10] : [step >= 3600 ? 5 : 11, step >= 60 ? 16 : 19];
  return times.map((time) => utc(time).slice(from, to));
}

function valueAxis(style, lines, scale, size) {
  const own = lines.filter((line) => line.scale === scale), first = own[0];
  const named = first ? Object.keys(first.labels).map(Number) : [];
  // An axis that serves one line of several has that line's colour.
  const isTinted = own.length === 1 && lines.length > 1;
  return {
    ...style,
    scale,
    size,
    side: scale === "y" ? 3 : 1,
    space: 36,
    stroke: () => colour(isTinted ? `line-${first.place}` : "muted"),
    ...(scale !== "y" && { grid: { show: false } }),
    values: (_, values) => values.map((value) => text(first, value).slice(0, 12)),
    ...(named.length && { splits: ({ scales }) => named.filter((n) => scales[scale].min <= n && n <= scales[scale].max) }),
  };
}

// A sample between two gaps has no line, so it always gets its dot.
function loneSamples(plot, index, all) {
  if (all) return null;
  const values = plot.data[index], own = [...values.keys()].filter((n) => values[n] !== undefined);
  return own.filter((n, at) => values[n] !== null && values[own[at - 1]] == null && values[own[at + 1]] == null);
}

// `view` gives what changes while the chart lives: its `range`, its `marks`, and its `lines` with their limits.
export function makeChart(holder, view, { height, hasTimes, hasRight, hasLabelled, onCursor, onDraw }) {
  const lines = view.lines();
  const style = { font: "12px system-ui", stroke: () => colour("muted"), grid: { stroke: () => colour("grid"), width: 1 }, ticks: { show: false }, gap: 6 };
  const side = holder.clientWidth < 500 ? NARROW_AXIS_WIDTH : AXIS_WIDTH;
  const scales = [...new Set(lines.map((line) => line.scale))];
  const satellites = new Set(lines.map((line) => line.satellite)).size;
  const range = (scale) => (_, least, most) => {
    const [low, high] = valueRange(least, most, view.lines().filter((line) => line.scale === scale));
    // The lines stay clear of the strips of eclipses.
    const hasStrips = satellites > 1 && view.marks().some((mark) => mark.kind === "eclipse");
    return [low - (hasStrips ? (high - low) * Math.min(1, (1.3 * satellites * STRIP_HEIGHT) / height) : 0), high];
  };
  return new uPlot({
    width: holder.clientWidth,
    height,
    // All charts of a plot have the same margins, so that their times line up.
    padding: [6, scales.length > 1 ? 0 : hasRight ? side : 16, hasTimes ? 0 : 6, 0],
    legend: { show: false },
    tzDate: (seconds) => uPlot.tzDate(new Date(seconds * 1000), "Etc/UTC"),
    scales: { x: { range: view.range }, ...Object.fromEntries(scales.map((scale) => [scale, { range: range(scale) }])) },
    axes: [
      { ...style, space: 96, size: hasTimes ? 26 : 0, values: hasTimes ? timeTicks : (_, times) => times.map(() => "") },
      ...scales.map((scale) => valueAxis(style, lines, scale, scale === "y" && hasLabelled ? side + 24 : side)),
    ],
    series: [
      {},
      ...lines.map((line) => ({
        scale: line.scale,
        stroke: () => colour(`line-${line.place}`),
        width: 1.6,
        dash: lines.length > 2 ? DASHES[line.place] : [],
        points: { size: 4, space: 14, fill: () => colour(`line-${line.place}`), filter: loneSamples },
        ...(hasLabels(line) && { paths: uPlot.paths.stepped({ align: 1 }) }),
      })),
    ],
    cursor: { y: false, points: { show: false }, drag: { setScale: false }, sync: { key: "time", setSeries: false }, bind: { dblclick: () => (event) => event.isTrusted && followAgain() } },
    hooks: {
      drawAxes: [(plot) => (drawMarks(plot, view.marks(), view.lines()), drawLimits(plot, view.lines()))],
      draw: [onDraw],
      setCursor: [(plot) => onCursor(plot.cursor.left >= 0 ? plot.posToVal(plot.cursor.left, "x") : null)],
      setSelect: [(plot) => {
        const { left, width } = plot.select;
        if (width < 5) return;
        plot.setSelect({ width: 0, height: 0 }, false);
        zoomTo(plot.posToVal(left, "x"), plot.posToVal(left + width, "x"));
      }],
    },
  }, [[], ...lines.map(() => [])], holder);
}

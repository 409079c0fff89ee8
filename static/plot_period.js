// The period and the marks that all plots of a page share. The address holds them, so it can be passed on.
import { serverNow } from "./socket.js";

const controls = document.getElementById("plot-controls");
const form = document.getElementById("period");
const boxes = [...document.querySelectorAll("#mark-kinds input")];
const NAMES = ["span", "from", "to", "hide"];
// The years 1970 to 9999.
const LATEST = 253402214400;

export const utc = (seconds) => new Date(seconds * 1000).toISOString().replace("T", " ").slice(0, 19);
const iso = (seconds) => new Date(Math.round(seconds * 1000)).toISOString().replace(".000", "");
const bounded = (seconds) => Math.min(LATEST, Math.max(0, seconds));

// A time is UTC unless it names a zone. Anything else gives NaN.
function parse(text) {
  const found = /^(\d{4}-\d\d-\d\d)(?:[T ]+(\d\d:\d\d(?::\d\d(?:\.\d+)?)?))? ?(Z|UTC|[+-]\d\d:\d\d)?$/i.exec(text.trim());
  if (!found) return NaN;
  const [, day, time = "00:00", zone = "Z"] = found;
  // The browser would take 31 February for a day in March.
  if (new Date(`${day}T00:00Z`).getUTCDate() !== Number(day.slice(8))) return NaN;
  return bounded(Date.parse(`${day}T${time}${zone.length < 6 ? "Z" : zone}`) / 1000);
}

// Either the last `span` seconds, or `from` a time `to` another. With no end it follows the clock.
function read(query) {
  const [from, to] = ["from", "to"].map((name) => parse(query.get(name) ?? ""));
  if (from < to) return { from, to };
  if (from >= 0 && !query.get("to")) return { from };
  return /^\d{1,10}$/.test(query.get("span") ?? "") ? { span: Number(query.get("span")) } : null;
}

const opening = read(new URLSearchParams(controls.dataset.period));
let chosen = read(new URLSearchParams(location.search)) ?? opening;
let lastLive = chosen.to ? opening : chosen;
let drawn = [0, 1];
let changed = () => {};

export const isLive = () => !chosen.to;
const hidden = () => boxes.filter((box) => !box.checked).map((box) => box.value);

export function ends() {
  return [chosen.from ?? (chosen.span ? bounded(serverNow() / 1000 - chosen.span) : undefined), chosen.to];
}

export function address(keys, more) {
  const [start, end] = ends();
  const range = Object.entries({ start, end }).filter(([, time]) => time !== undefined).map(([name, time]) => [name, iso(time)]);
  const query = [...keys.map((key) => ["series", key]), ...range, ...hidden().map((kind) => ["hide", kind]), more];
  return `${controls.dataset.source}?${new URLSearchParams(query)}`;
}

// What the plots now show, which the buttons move and the fields tell.
export function setDrawn(range) {
  drawn = range;
  if (form.contains(document.activeElement) || form.dataset.edited) return;
  form.elements.from.value = utc(range[0]);
  form.elements.to.value = chosen.to ? utc(range[1]) : "";
}

function asQuery() {
  const times = ["from", "to"].filter((name) => name in chosen).map((name) => [name, iso(chosen[name])]);
  return [...("span" in chosen ? [["span", chosen.span]] : times), ...hidden().map((kind) => ["hide", kind])];
}

function markButtons() {
  for (const button of controls.querySelectorAll("[data-seconds]")) {
    button.ariaPressed = Number(button.dataset.seconds) === chosen.span;
  }
}

function choose(period) {
  chosen = period;
  if (isLive()) lastLive = period;
  const others = [...new URLSearchParams(location.search)].filter(([name]) => !NAMES.includes(name));
  const query = new URLSearchParams([...others, ...asQuery()]).toString().replaceAll("%3A", ":");
  history.replaceState(null, "", `?${query}`);
  for (const next of document.querySelectorAll("input[name=next]")) next.value = `${location.pathname}?${query}`;
  delete form.dataset.edited;
  markButtons();
  changed();
}

export function zoomTo(from, to) {
  const start = Math.min(bounded(Math.floor(from)), LATEST - 1);
  choose({ from: start, to: Math.max(bounded(Math.ceil(to)), start + 1) });
}

export const followAgain = () => choose(lastLive);

export function onChange(listener) {
  changed = listener;
}

controls.addEventListener("click", ({ target: { dataset } }) => {
  if (dataset.seconds) return choose({ span: Number(dataset.seconds) });
  if (!dataset.zoom && !dataset.shift) return;
  const [from, to] = chosen.to ? [chosen.from, chosen.to] : drawn;
  const middle = from + (to - from) * (0.5 + Number(dataset.shift ?? 0));
  const half = ((to - from) * (dataset.zoom ?? 1)) / 2;
  zoomTo(middle - half, middle + half);
});
form.addEventListener("input", () => {
  form.dataset.edited = "yes";
  for (const field of form.elements) field.setCustomValidity("");
});
form.addEventListener("submit", (event) => {
  event.preventDefault();
  const fields = form.elements, from = parse(fields.from.value);
  const to = fields.to.value.trim() ? parse(fields.to.value) : undefined;
  if (Number.isNaN(from)) fields.from.setCustomValidity(form.dataset.badTime);
  else if (Number.isNaN(to)) fields.to.setCustomValidity(form.dataset.badTime);
  else if (from >= (to ?? serverNow() / 1000)) fields.from.setCustomValidity(form.dataset.badOrder);
  if (form.reportValidity()) choose(to ? { from, to } : { from });
});
for (const box of boxes) {
  box.checked = !new URLSearchParams(location.search).getAll("hide").includes(box.value);
  box.addEventListener("change", () => choose(chosen));
}
document.querySelector("[data-keeps-period]")?.addEventListener("formdata", ({ formData }) => {
  for (const [name, value] of asQuery()) formData.append(name, value);
});
markButtons();

// Shows the rows that the server sends. The first message of each connection has them all.
import { replace, showAges } from "./page.js";

// The wall has none of these controls.
const isWall = document.body.classList.contains("wall");
const pause = document.getElementById("pause");
const filter = document.getElementById("satellite-filter");
const sorting = document.getElementById("satellite-order");
const WALL_ROWS = 4;
const COMPARE = {
  contact: (a, b) => a.dataset.contact - b.dataset.contact,
  loss: (a, b) => b.dataset.loss - a.dataset.loss,
};

function removeControls(row) {
  for (const button of row.querySelectorAll("button")) button.remove();
  for (const link of [row, ...row.querySelectorAll("a")]) link.removeAttribute("href");
}

class Section {
  order = [];
  rows = new Map();
  pending = new Map();

  constructor(element) {
    this.element = element;
  }

  take({ rows, order }) {
    for (const [key, html] of Object.entries(rows)) this.pending.set(key, html);
    if (!order) return;
    this.order = order;
    const kept = new Set(order);
    for (const key of this.pending.keys()) if (!kept.has(key)) this.pending.delete(key);
  }

  draw(arrange = (rows) => rows) {
    const template = document.createElement("template");
    for (const [key, html] of this.pending) {
      template.innerHTML = html;
      const row = template.content.firstElementChild;
      showAges(row);
      if (isWall) removeControls(row);
      if (this.rows.get(key)?.isConnected) replace(this.rows.get(key), row);
      this.rows.set(key, row);
    }
    this.pending.clear();
    this.rows = new Map(this.order.map((key) => [key, this.rows.get(key)]));

    const shown = arrange([...this.rows.values()]);
    const wanted = new Set(shown);
    for (const row of [...this.element.children]) if (!wanted.has(row)) row.remove();
    let next = this.element.firstElementChild;
    for (const row of shown) {
      if (row === next) next = next.nextElementSibling;
      else this.element.insertBefore(row, next);
    }
  }
}

const sections = Object.fromEntries(
  [...document.querySelectorAll("[data-section]")].map((element) => [element.id, new Section(element)]),
);

function arrangeSatellites(rows) {
  const text = filter.value.trim().toLowerCase();
  const found = rows.filter((row) => row.cells[0].textContent.toLowerCase().includes(text));
  document.getElementById("satellite-count").textContent = text ? `${found.length}/${rows.length}` : rows.length;
  return sorting.value ? found.sort(COMPARE[sorting.value]) : found;
}

// Nobody scrolls a wall, so of a large fleet it lists only these.
const longestSilent = (rows) => (sections.cells.order.length ? rows.sort(COMPARE.contact).slice(0, WALL_ROWS) : rows);

function draw(name) {
  if (name === "satellites") sections.satellites.draw(isWall ? longestSilent : arrangeSatellites);
  else if (name !== "feed" || !pause?.checked) sections[name].draw();
}

if (isWall) {
  // Its script replaces this banner whenever something new calls.
  const calls = document.getElementById("attention");
  new MutationObserver(() => removeControls(calls)).observe(calls, { childList: true });
  removeControls(calls);
}
document.addEventListener("live", ({ detail }) => {
  for (const [name, patch] of Object.entries(detail.sections ?? {})) {
    // A page that was opened before an upgrade may lack a section.
    if (!sections[name]) continue;
    sections[name].take(patch);
    draw(name);
  }
  if (detail.sections) document.querySelector(".board").classList.add("filled");
});
pause?.addEventListener("change", () => draw("feed"));
for (const control of [filter, sorting]) control?.addEventListener("input", () => draw("satellites"));

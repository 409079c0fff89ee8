// What every page does: clock and ages, theme, confirmations, and regions that stay current.
import { connect, serverNow, setOutdated } from "./socket.js";

const REFRESH_GAP_MS = 300;
const REFRESH_ANYWAY_MS = 4000;
const RETRY_MS = 1000;

function duration(seconds) {
  const [s, min, h, d] = document.body.dataset.units.split(" ");
  if (seconds < 120) return `${Math.max(0, seconds)} ${s}`;
  const minutes = Math.floor(seconds / 60);
  if (minutes < 120) return `${minutes} ${min}`;
  return minutes < 2880 ? `${Math.floor(minutes / 60)} ${h}` : `${Math.floor(minutes / 1440)} ${d}`;
}

export function showAges(root) {
  for (const time of root.querySelectorAll("time.age")) {
    const seconds = Math.floor((serverNow() - Date.parse(time.dateTime)) / 1000);
    const text = document.body.dataset.ago.replace("{}", duration(seconds));
    if (time.textContent !== text) time.textContent = text;
  }
}

// Swaps an element for its new form, and keeps the keyboard's place in it.
export function replace(old, fresh) {
  const focusable = (root) => [...root.querySelectorAll("a, button, [tabindex]")];
  const place = focusable(old).indexOf(document.activeElement);
  old.replaceWith(fresh);
  focusable(fresh)[place]?.focus({ preventScroll: true });
}

function tick() {
  const now = new Date(serverNow()).toISOString();
  document.getElementById("clock").textContent = `${now.slice(11, 19)} UTC`;
  showAges(document);
}

function followChanges() {
  let version, askedAt = 0, busy = false, again = false;

  async function refresh() {
    if (busy) return void (again = true);
    busy = true;
    askedAt = Date.now();
    let hasFailed = false;
    try {
      const response = await fetch(location.href, { signal: AbortSignal.timeout(10000) });
      hasFailed = response.status >= 500;
      const page = new DOMParser().parseFromString(await response.text(), "text/html");
      showAges(page);
      showAges(document);
      for (const region of document.querySelectorAll("[data-live]")) {
        const fresh = page.getElementById(region.id);
        if (fresh && !fresh.isEqualNode(region)) replace(region, fresh);
      }
      setOutdated(hasFailed);
    } catch (error) {
      // If the server cannot be reached at all, the socket's banner says so.
      if (error.name === "TimeoutError") setOutdated(true);
    }
    // A slow server is asked less often. After an error, the page must recover soon.
    setTimeout(() => {
      busy = false;
      if (again) {
        again = false;
        refresh();
      }
    }, hasFailed ? RETRY_MS : Math.max(REFRESH_GAP_MS, 4 * (Date.now() - askedAt)));
  }

  document.addEventListener("live", ({ detail }) => {
    if (detail.version !== version || Date.now() - askedAt > REFRESH_ANYWAY_MS) refresh();
    version = detail.version;
  });
}

document.getElementById("theme")?.addEventListener("click", () => {
  const root = document.documentElement.dataset;
  const dark = root.theme ? root.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  localStorage.setItem("theme", (root.theme = dark ? "light" : "dark"));
});
// A form whose question is still in it gets a page that asks; see groundsys/web/confirming.py.
document.addEventListener("submit", (event) => {
  const form = event.target;
  const question = new FormData(form, event.submitter).get("ask_first");
  if (!question) return;
  if (!confirm(question)) return event.preventDefault();
  form.addEventListener("formdata", ({ formData }) => formData.delete("ask_first"), { once: true });
});
document.addEventListener("live", ({ detail }) => {
  const count = document.getElementById("alarm-count");
  if (!count) return;
  count.hidden = !detail.alarms;
  count.textContent = detail.alarms;
});

tick();
setInterval(tick, 500);
if (document.querySelector("[data-live]")) followChanges();
// After all modules have run, so that none misses the first message.
if (document.body.dataset.socket) {
  document.addEventListener("DOMContentLoaded", () => connect(document.body.dataset.socket));
}

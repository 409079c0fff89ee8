import { followForm, latest } from "./preview.js";

const CARRIED = "composer";
const choice = document.getElementById("choice");
const form = document.getElementById("composer");
const { to, q } = choice.elements;

// What was typed, without what belongs to this one showing of the form.
const typed = () => [...form.elements].filter((one) => one.name && !["hidden", "file", "submit"].includes(one.type));
const isSwitch = (one) => ["checkbox", "radio"].includes(one.type);
const keyOf = (one) => (isSwitch(one) ? `${one.name}=${one.value}` : one.name);

function carry() {
  const values = typed().map((one) => [keyOf(one), isSwitch(one) ? one.checked : one.value]);
  sessionStorage.setItem(CARRIED, JSON.stringify({ to: to.value, what: form.dataset.what, values }));
}

function takeCarried() {
  const carried = JSON.parse(sessionStorage.getItem(CARRIED));
  sessionStorage.removeItem(CARRIED);
  if (!form || carried?.to !== to.value || carried.what !== form.dataset.what) return;
  const values = new Map(carried.values);
  for (const one of typed().filter((one) => values.has(keyOf(one)))) {
    const property = isSwitch(one) ? "checked" : "value";
    // An option that is set must never be folded out of sight.
    if (one[property] !== values.get(keyOf(one))) one.closest("details")?.setAttribute("open", "");
    one[property] = values.get(keyOf(one));
  }
}

takeCarried();
// A form for one satellite must never stand beside the name of another.
to.addEventListener("change", () => {
  if (form) {
    carry();
    form.hidden = true;
  }
  choice.submit();
});
q?.addEventListener("input", latest(async (text) => {
  const page = await text(`?${new URLSearchParams(new FormData(choice))}`);
  const fresh = new DOMParser().parseFromString(page, "text/html").getElementById("catalogue");
  if (fresh) document.getElementById("catalogue").replaceWith(fresh);
}));
// On a slow line, the user may have been quicker than this script.
if (to.value !== (to.querySelector("[selected]")?.value ?? "")) to.dispatchEvent(new Event("change"));
else if (q && q.value !== q.defaultValue) q.dispatchEvent(new Event("input"));

function showSource() {
  const fromFile = form.querySelector("[name=source]:checked").value.endsWith("file");
  form.querySelector("[data-field=file]").hidden = !fromFile;
  form.querySelector("[data-field=payload]").hidden = fromFile;
}

if (form?.elements.source) {
  form.addEventListener("input", showSource);
  showSource();
}
if (form) {
  // The browser cannot point at a wrong field while that is folded away.
  form.addEventListener("invalid", ({ target }) => target.closest("details")?.setAttribute("open", ""), true);
  followForm(form)();
}

// Brings what calls for someone to the banner, the title and the icon, and by choice to the speaker and the desktop.
import { replace, showAges } from "./page.js";

// While a critical alarm goes on and nobody has answered it, its sound comes again after this long.
const REPEAT_MS = 60000;
const KEYS_KEPT = 500;
const TONES = { bad: [880, 660, 880, 660], warn: [520, 780] };
const NOTE_S = 0.18;

const holder = document.getElementById("attention");
const icon = document.querySelector("link[rel=icon]");
const calm = { title: document.title, icon: icon.href };
const boxes = Object.fromEntries([...document.querySelectorAll("#bell input")].map((box) => [box.value, box]));
// In localStorage, so that all tabs of a browser share the choices and only one of them rings.
const stored = (name) => localStorage.getItem(`attention.${name}`) ?? "";
const store = (name, value) => localStorage.setItem(`attention.${name}`, value);
let digest, isFetching = false, speaker, owed;

function sound(tone) {
  speaker ??= new AudioContext();
  // A browser plays nothing on a page that nobody has touched. The sound is then owed.
  owed = speaker.state === "running" ? null : tone;
  if (owed) return void speaker.resume().then(() => owed && sound(owed));
  store("sounded", Date.now());
  TONES[tone].forEach((frequency, n) => {
    const at = speaker.currentTime + n * NOTE_S;
    const note = new OscillatorNode(speaker, { frequency, type: "triangle" }), volume = new GainNode(speaker);
    volume.gain.setValueAtTime(0.3, at).exponentialRampToValueAtTime(0.01, at + NOTE_S);
    note.connect(volume).connect(speaker.destination);
    note.onended = () => volume.disconnect();
    note.start(at);
    note.stop(at + NOTE_S);
  });
}

function notify(group, { dataset }) {
  if (window.Notification?.permission !== "granted") return;
  // One for each kind: a newer one takes the place of the one before.
  const options = { body: dataset.text, tag: group.dataset.kind, renotify: true, icon: holder.dataset[toneOf(group)] };
  try {
    new Notification("groundsys", options).onclick = () => {
      focus();
      holder.querySelector("a")?.focus();
    };
  } catch {
    // A phone's browser shows notifications only from a service worker.
  }
}

const toneOf = (group) => (group.classList.contains("bad") ? "bad" : "warn");

function announce() {
  const groups = [...holder.querySelectorAll("[data-kind]")];
  const count = groups.reduce((sum, group) => sum + Number(group.dataset.count), 0);
  const tone = holder.querySelector(".bad") ? "bad" : count ? "warn" : "";
  document.title = `${{ bad: "✕ ", warn: "▲ " }[tone] ?? ""}${count ? `(${count}) ` : ""}${calm.title}`;
  icon.href = tone ? holder.dataset[tone] : calm.icon;
  if (!count) owed = null;

  const known = stored("known").split(" ");
  const news = groups.map((group) => [group, [...group.querySelectorAll("data")].filter(({ value }) => !known.includes(value))])
    .filter(([, calls]) => calls.length);
  if (!news.length) return;
  store("known", [...known, ...news.flatMap(([, calls]) => calls.map(({ value }) => value))].slice(-KEYS_KEPT).join(" "));
  if (stored("sound")) sound(toneOf(news[0][0]));
  if (stored("notify")) for (const [group, [call]] of news) notify(group, call);
}

async function refresh(wanted) {
  isFetching = true;
  try {
    const response = await fetch(holder.dataset.source, { signal: AbortSignal.timeout(10000) });
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html").querySelector(".calls");
    if (response.ok && !response.redirected) {
      [fresh, holder].forEach(showAges);
      if (!fresh.isEqualNode(holder.firstElementChild)) replace(holder.firstElementChild, fresh);
      digest = wanted;
      announce();
    }
  } catch {
    // The next message tries again, and the socket's banner tells of a server that is away.
  }
  isFetching = false;
}

function showChoices() {
  for (const [name, box] of Object.entries(boxes)) box.checked = Boolean(stored(name));
  if (boxes.notify && window.Notification?.permission !== "granted") boxes.notify.checked = false;
}

document.addEventListener("live", ({ detail }) => {
  if (detail.attention !== digest && !isFetching) refresh(detail.attention);
  const isDue = holder.querySelector(".bad[data-kind]") && Date.now() - stored("sounded") > REPEAT_MS;
  document.getElementById("sound-blocked").hidden = !(owed && stored("sound"));
  if (isDue && stored("sound") && !owed) sound("bad");
});
for (const touch of ["pointerup", "keydown"]) document.addEventListener(touch, () => owed && speaker.resume());
boxes.sound?.addEventListener("change", ({ target }) => {
  store("sound", target.checked ? "on" : "");
  owed = null;
  if (target.checked) sound("warn");
});
boxes.notify?.addEventListener("change", async ({ target }) => {
  const isAllowed = !target.checked || (await window.Notification?.requestPermission()) === "granted";
  store("notify", target.checked && isAllowed ? "on" : "");
  document.getElementById("notify-refused").hidden = isAllowed;
  showChoices();
});
addEventListener("storage", showChoices);
showChoices();
announce();

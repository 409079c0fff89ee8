// A form's preview comes from the server, so that it is the same code that submits.

// Runs `work` once typing pauses, and gives up the request of the run before.
export function latest(work, onFailure = () => {}, pause = 150) {
  let timer, request;
  return () => {
    clearTimeout(timer);
    request?.abort();
    const { signal } = (request = new AbortController());
    async function text(address, options) {
      const response = await fetch(address, { ...options, signal });
      if (!response.ok || response.redirected) throw new Error(response.statusText);
      return response.text();
    }
    timer = setTimeout(() => work(text).catch((error) => error.name === "AbortError" || onFailure()), pause);
  };
}

export function followForm(form, pause) {
  const preview = document.getElementById("preview");
  const failure = document.getElementById("no-preview");
  const fetchPreview = latest(
    async (text) => {
      preview.innerHTML = await text(form.dataset.preview, { method: "POST", body: new FormData(form) });
      preview.ariaBusy = false;
      failure.hidden = true;
    },
    () => {
      preview.replaceChildren();
      failure.hidden = false;
    },
    pause,
  );

  function update() {
    preview.ariaBusy = true;
    fetchPreview();
  }

  form.addEventListener("input", update);
  // Enter in a one-line field must not submit.
  form.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && event.target.matches("input:not([type=file]), select")) event.preventDefault();
  });
  return update;
}

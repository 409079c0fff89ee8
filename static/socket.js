// The websocket. It reconnects by itself, and says loudly whenever the page is not live.

// The server speaks every 2 s, so this much silence means a dead path.
const SILENCE_MS = 8000;
const RETRY_MS = 1000;
const NOT_ALLOWED = 4403;

// Ages use the server's clock: a console's own may be wrong.
let offset = Date.parse(document.body.dataset.now) - Date.now() || 0;
export const serverNow = () => Date.now() + offset;

let socketStatus, isOutdated = false;

// The socket can be healthy while the page's own requests for new content fail.
export function setOutdated(value) {
  isOutdated = value;
  if (socketStatus) show(socketStatus);
}

function show(told) {
  socketStatus = told;
  const status = told === "live" && isOutdated ? "outdated" : told;
  document.body.dataset.status = status;
  for (const element of document.querySelectorAll("[data-when]")) {
    element.hidden = element.dataset.when !== status;
  }
}

export function connect(path) {
  const socket = new WebSocket(`${location.origin.replace(/^http/, "ws")}${path}`);
  let watchdog = setTimeout(lost, SILENCE_MS);

  function lost(event) {
    clearTimeout(watchdog);
    socket.onmessage = socket.onclose = null;
    socket.close();
    if (event?.code === NOT_ALLOWED) return show("refused");
    show("offline");
    setTimeout(connect, RETRY_MS, path);
  }

  socket.onclose = lost;
  socket.onmessage = ({ data }) => {
    clearTimeout(watchdog);
    watchdog = setTimeout(lost, SILENCE_MS);
    const message = JSON.parse(data);
    offset = message.now * 1000 - Date.now();
    show(message.status);
    document.dispatchEvent(new CustomEvent("live", { detail: message }));
  };
}

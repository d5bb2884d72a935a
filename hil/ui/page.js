// The connection to the bridge, and what the page does with its news.

const SILENCE = 500; // ms without a status, beyond two ticks, after which the bridge counts as lost
const RETRY = 1000; // ms
const REDRAW = 100; // ms
const KEPT = 60; // s of rows

let socket, setup, heardAt, ended, stale;
let rows = new Map(); // of each follower
let [plots, settings, faultButtons, nextId] = [[], [], [], 0];
const waiting = new Map(); // for the reply to each request

function connect() {
  socket = new WebSocket(`ws://${location.host}/socket${location.search}`);
  socket.onmessage = (message) => take(JSON.parse(message.data));
  socket.onclose = () => {
    for (const resolve of waiting.values()) resolve({ error: "The bridge did not answer." });
    waiting.clear();
    if (ended) return;
    showLink("lost", "The connection to the bridge is lost. These controls do nothing: use the hardware stop.");
    setTimeout(connect, RETRY);
  };
}

async function act(action) {
  const reply = await new Promise((resolve) => {
    if (socket.readyState !== WebSocket.OPEN) return resolve({ error: "Not sent: there is no connection." });
    waiting.set(++nextId, resolve);
    socket.send(JSON.stringify({ id: nextId, action }));
  });
  showMessage(reply.error ?? reply.refusal ?? "");
}

function showMessage(text) {
  $("message").textContent = text;
  $("message").hidden = !text;
}

function take(news) {
  if (news.setup) setUp(news.setup);
  for (const cells of news.rows ?? []) {
    const row = Object.fromEntries(setup.columns.map((name, n) => [name, cells[n]]));
    const own = rows.get(row.vehicle);
    own.push(row);
    while (own[0].t < row.t - KEPT) own.shift();
    stale = true;
  }
  news.events?.forEach(showEvent);
  if (news.status) showStatus(news.status);
  for (const reply of news.replies ?? []) {
    waiting.get(reply.id)?.(reply);
    waiting.delete(reply.id);
  }
  if (news.warnings) showMessage(`Warning: ${news.warnings.join(" ")}`);
  if (news.end) {
    ended = true;
    const { passed, failures } = news.end;
    showLink("ended", `The run has ended, and ${passed ? "passed." : `failed: ${failures.join("; ")}`}`);
  }
}

function setUp(given) {
  setup = given;
  document.title = `${setup.rig} - platoon-hil`;
  $("rig").textContent = setup.rig.split(/[\\/]/).slice(-2).join("/");
  $("rig").title = setup.title;
  const place = setup.emulated ? "bench" : setup.armed ? "ARMED" : "not armed, sends nothing";
  $("about").textContent = `${place} · ${setup.rate_hz} Hz · ${setup.law.split(/[\\/]/).at(-1)}`;
  rows = new Map(setup.followers.map((index) => [index, []]));
  const own = (index) => index === setup.vehicle;
  $("vehicle").replaceChildren(...setup.followers.map((n) => new Option(carName(n), n, own(n), own(n))));
  settings = setup.settings.map((setting) => new Setting(setting, act));
  $("settings").replaceChildren(...settings.map((setting) => setting.label));
  faultButtons = Object.entries(setup.faults).map(([label, keys]) => new FaultButton(label, keys, act));
  const clear = element("button", "Clear all");
  clear.dataset.needsLink = "";
  clear.onclick = () => act({ do: "clear" });
  $("faults").replaceChildren(...faultButtons.map((fault) => fault.button), clear);
  $("tuning").hidden = !settings.length;
  $("staging").hidden = !setup.emulated;
  $("events").replaceChildren();
  plots = [];
}

function showStatus(status) {
  heardAt = performance.now();
  showLink("live", "");
  $("mode").textContent = status.mode;
  $("mode").style.background = colour(status.mode);
  $("reason").textContent = $("reason").title = status.reason;
  $("time").textContent = fixed(status.time, 1);
  for (const setting of settings) setting.show(status.settings[setting.name]);
  for (const fault of faultButtons) fault.show(status.injected);
  showInputs(status.inputs);
}

/** The stop button stays usable throughout: a bridge that has only paused will still obey it. */
function showLink(state, text) {
  $("banner").textContent = text;
  if (document.body.dataset.link === state) return;
  document.body.dataset.link = state;
  for (const control of document.querySelectorAll("[data-needs-link]")) control.disabled = state !== "live";
  if (state !== "live") {
    $("mode").textContent = state === "ended" ? "ended" : "unknown";
    $("mode").style.background = $("reason").textContent = "";
  }
}

function draw() {
  const own = rows.get(+$("vehicle").value);
  if (!own?.length) return;
  if (!plots.length) {
    plots = plotsFor(own[0]).map((plot) => new Plot(plot));
    $("plots").replaceChildren(...plots.map((plot) => plot.section));
  }
  const span = +$("span").value;
  const end = Math.max(own.at(-1).t, span);
  const shown = own.filter((row) => row.t >= end - span);
  for (const plot of plots) plot.draw(shown, end - span, end);
  drawPlatoon($("platoon"), [...rows.values()].map((car) => car.at(-1)).filter(Boolean), setup.vehicle);
}

setInterval(() => {
  const silent = setup && performance.now() - heardAt > SILENCE + 2000 / setup.rate_hz;
  if (silent && !ended && socket.readyState === WebSocket.OPEN) {
    showLink("lost", "The bridge has stopped answering. What is shown is old: use the hardware stop.");
  }
  if (stale && !document.hidden) {
    stale = false;
    draw();
  }
}, REDRAW);

for (const name of ["engage", "disengage", "stop"]) $(name).onclick = () => act({ do: name });
// The space bar stops the car, as on the terminal. It must not click the last button again.
addEventListener("keydown", (event) => {
  if (event.key !== "Escape" && (event.key !== " " || event.target.tagName === "INPUT")) return;
  event.preventDefault();
  document.activeElement.blur();
  if (!event.repeat) act({ do: "stop" });
});
addEventListener("resize", () => (stale = true));
$("span").onchange = () => (stale = true);
$("vehicle").onchange = () => ([plots, stale] = [[], true]);
connect();

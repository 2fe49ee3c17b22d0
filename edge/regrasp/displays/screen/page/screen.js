// Follow the device's scenes, and send it the patient's presses.

import { draw } from "./draw.js";

const SILENCE_MS = 800;  // a device that is well sends a scene at least every 400 ms
const CONNECT_MS = 4000;
const RETRY_MS = 500;
const STOP_TRIES = 5;

let socket = null;
let deadline = 0;
let shown = "";
let final = false;

function connect() {
  socket = new WebSocket(`ws://${location.host}/scenes`);
  socket.onmessage = ({ data }) => {
    expectWithin(SILENCE_MS);
    socket.send("drawn");
    if (data === shown) return;
    const scene = JSON.parse(data);
    [shown, final] = [data, scene.final];
    draw(scene);
  };
  socket.onclose = lose;
  expectWithin(CONNECT_MS);
}

function expectWithin(milliseconds) {
  clearTimeout(deadline);
  deadline = setTimeout(lose, milliseconds);
}

// The connection is given up whole, so that a cue held up on its way is never drawn.
function lose() {
  if (socket === null) return;
  clearTimeout(deadline);
  socket.onmessage = socket.onclose = null;
  socket.close();
  socket = null;
  shown = "";
  const { lost, lostAdvice } = document.body.dataset;
  if (!final) draw({ picture: "lost", title: lost, advice: lostAdvice, tone: "warning" });
  setTimeout(connect, RETRY_MS);
}

// A start is never sent again: nobody expects a hand to move some time after the press.
async function ask(request, tries = 1) {
  try {
    await fetch(`request/${request}`, { method: "POST" });
  } catch {
    if (tries > 1) setTimeout(ask, RETRY_MS, request, tries - 1);
  }
}

function keepAwake() {
  if (navigator.wakeLock && !document.hidden) navigator.wakeLock.request("screen").catch(() => {});
}

document.getElementById("action").onclick = ({ currentTarget }) => ask(currentTarget.value);

// Stop acts as the finger lands, since one that slides off makes no click.
const stop = document.getElementById("stop");
stop.onpointerdown = stop.onclick = () => ask("stop", STOP_TRIES);

// A tablet that wakes must not show the cue that it fell asleep on.
document.addEventListener("visibilitychange", () => {
  if (document.hidden) lose();
  keepAwake();
});

keepAwake();
connect();

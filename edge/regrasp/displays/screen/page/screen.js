// Follow the device's scenes, and send it the patient's presses.

import { allowSound, beep } from "./beep.js";
import { draw } from "./draw.js";

const SILENCE_MS = 800;  // a device that is well sends a scene at least every 400 ms
const CONNECT_MS = 4000;
const RETRY_MS = 500;
const STOP_TRIES = 5;
const QUESTION_MS = 20000;
const SHUTDOWN_MS = 30000;

let socket = null;
let deadline = 0;
let shown = "";
let scene = { choices: [] };
let asking = "";  // the request whose question is on show
let askedIn = "";  // the tone of the scene behind it, so that no new fault is hidden
let questionTimer = 0;
let shutdownTimer = 0;

function connect() {
  socket = new WebSocket(`ws://${location.host}/scenes`);
  socket.onmessage = ({ data }) => {
    expectWithin(SILENCE_MS);
    socket.send("drawn");
    if (data === shown) return;
    const before = scene;
    [shown, scene] = [data, JSON.parse(data)];
    if (scene.number !== null && scene.number !== before.number) beep();
    clearTimeout(shutdownTimer);
    show();
  };
  socket.onclose = lose;
  expectWithin(CONNECT_MS);
}

function questionFor(request) {
  return scene.choices.find(({ action }) => action === request)?.question;
}

// A question stands only while the device still offers what it asks about.
function show() {
  const question = scene.tone !== "fault" || scene.tone === askedIn ? questionFor(asking) : null;
  if (!question) asking = "";
  draw(question || scene);
}

function choose(request) {
  const confirmed = request === asking;
  asking = !confirmed && questionFor(request) ? request : "";
  askedIn = scene.tone;
  clearTimeout(questionTimer);
  if (asking) questionTimer = setTimeout(choose, QUESTION_MS, "back");
  else if (request !== "back") ask(request);
  show();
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
  const { lost: title, lostAdvice: advice } = document.body.dataset;
  if (!scene.final) {
    scene = { picture: "lost", title, advice, tone: "warning", choices: [], stoppable: true };
    show();
  } else if (shown && scene.afterwards) {
    shutdownTimer = setTimeout(draw, SHUTDOWN_MS, scene.afterwards);
  }
  shown = "";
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

document.addEventListener("click", ({ target }) => {
  allowSound();
  const button = target.closest("button[value]");
  if (button && !button.disabled) choose(button.value);
});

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

// Put a scene on the page. scene.py describes its fields.

import { drawHand } from "./hand.js";
import { drawHead } from "./head.js";

const BLANK = {
  advice: "", detail: "", tone: "calm", cue: "", sign: "", closures: {}, electrodes: [],
  figures: [], progress: null, count: "", action: "", button: "", simulated: false,
};
const SIGN_X = { left: 99, right: 437, "": 268 };
const SETTLE_MS = 700;
const byId = (id) => document.getElementById(id);
let settling = 0;

export function draw(given) {
  const scene = { ...BLANK, ...given };
  const { picture, tone, cue } = scene;
  Object.assign(document.body.dataset, { picture, tone, cue });
  for (const id of ["title", "advice", "detail", "count"]) write(byId(id), scene[id]);
  byId("simulated").hidden = !scene.simulated;
  byId("progress").hidden = scene.progress === null;
  byId("progress").value = scene.progress || 0;
  drawFigures(scene.figures);
  drawButton(scene);
  drawHands(scene);
  if (picture === "head") drawHead(byId("head"), scene.electrodes);
  else if (picture !== "hands") point(byId("emblem").querySelector("use"), picture);
}

function drawHands({ cue, sign, closures }) {
  for (const side of ["left", "right"]) {
    const hand = byId(`${side}-hand`);
    const closure = closures[side] || 0;
    hand.classList.toggle("lit", cue === side);
    hand.classList.toggle("dim", cue !== "" && cue !== side);
    if (hand.dataset.closure !== String(closure)) drawHand(hand.lastElementChild, closure);
    hand.dataset.closure = closure;
  }
  point(byId("sign"), sign);
  byId("sign").setAttribute("x", SIGN_X[cue]);
}

function drawFigures(figures) {
  byId("figures").textContent = "";
  for (const [number, label] of figures) {
    const figure = byId("figures").appendChild(document.createElement("p"));
    figure.appendChild(document.createElement("b")).textContent = number;
    figure.append(label);
  }
}

// A shaky hand presses twice. That must not clear a fault and then start, so a button whose
// meaning has just changed is deaf for a moment.
function drawButton({ action, button: label }) {
  const button = byId("action");
  if (button.value !== action) {
    button.value = action;
    button.disabled = true;
    clearTimeout(settling);
    settling = setTimeout(() => (button.disabled = false), SETTLE_MS);
  }
  point(button.querySelector("use"), action === "acknowledge" ? "tick" : action);
  write(button.querySelector("span"), label);
}

// These two leave alone what has not changed: a screen reader would say it again, and a press
// on a part that is replaced would be lost.
function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function point(use, symbol) {
  if (use.getAttribute("href") !== `#${symbol}`) use.setAttribute("href", `#${symbol}`);
}

// Put a scene on the page. scene.py describes its fields.

import { drawHand } from "./hand.js";
import { drawHead } from "./head.js";

const BLANK = {
  advice: "", detail: "", tone: "calm", cue: "", sign: "", closures: {}, meter: null,
  resting: false, electrodes: [], number: null, ring: null, figures: [], progress: null, count: "",
  action: "", button: "", choices: [], stoppable: false, simulated: false,
};
const SIGN_X = { left: 93, right: 503, "": 298 };
const METER = { bottom: 516, height: 366 };
const ICONS = { acknowledge: "tick", continue: "start", calibrate: "again", "switch-off": "power" };
const SETTLE_MS = 700;
const byId = (id) => document.getElementById(id);
const settling = new WeakMap();

export function draw(given) {
  const scene = { ...BLANK, ...given };
  const { picture, tone, cue } = scene;
  Object.assign(document.body.dataset, { picture, tone, cue });
  for (const id of ["title", "advice", "detail", "count"]) write(byId(id), scene[id]);
  byId("details").hidden = !scene.detail;
  if (!scene.detail) byId("details").open = false;
  byId("stop").hidden = !scene.stoppable;
  byId("simulated").hidden = !scene.simulated;
  byId("progress").hidden = scene.progress === null;
  byId("progress").value = scene.progress || 0;
  drawFigures(scene.figures);
  drawButton(byId("action"), scene);
  drawChoices(scene.choices);
  drawHands(scene);
  drawMeter(scene);
  if (picture === "head") drawHead(byId("head"), scene.electrodes);
  else if (picture !== "hands") drawEmblem(scene);
}

function drawEmblem({ picture, number, ring }) {
  point(byId("emblem").querySelector("use"), number === null ? picture : "");
  write(byId("number"), String(number === null ? "" : number));
  byId("ring").setAttribute("stroke-dasharray", `${ring || 0} 1`);
}

function drawMeter({ meter, resting, sign, cue }) {
  const level = meter || 0;
  const states = { absent: meter === null, full: level >= 1, resting, signed: sign && !cue };
  for (const [name, on] of Object.entries(states)) byId("meter").classList.toggle(name, !!on);
  byId("meter").setAttribute("aria-valuenow", level);
  byId("level").setAttribute("y", METER.bottom - METER.height * level);
}

function drawChoices(choices) {
  const row = byId("choices");
  while (row.children.length > choices.length) row.lastElementChild.remove();
  while (row.children.length < choices.length) row.append(byId("choice").content.cloneNode(true));
  choices.forEach((choice, index) => drawButton(row.children[index], choice));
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
function drawButton(button, { action, button: label }) {
  if (button.value !== action) {
    button.value = action;
    button.disabled = true;
    clearTimeout(settling.get(button));
    settling.set(button, setTimeout(() => (button.disabled = false), SETTLE_MS));
  }
  point(button.querySelector("use"), ICONS[action] || action);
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

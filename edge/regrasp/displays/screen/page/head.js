// The cap from above. A good electrode is a disc with a tick, a bad one a square with a cross,
// and one not yet judged a dashed ring.

import { add } from "./svg.js";

const RADIUS = 100;

export function drawHead(svg, electrodes) {
  const group = svg.querySelector("#electrodes");
  group.textContent = "";
  for (const electrode of electrodes) drawElectrode(group, electrode);
  const bottom = RADIUS * Math.max(1.04, ...electrodes.map(({ y, radius }) => y + radius * 1.2));
  svg.setAttribute("viewBox", `-120 -123 240 ${123 + bottom}`);
}

function drawElectrode(parent, { name, state, x, y, radius }) {
  const group = add(parent, "g", {
    class: `electrode ${state}`,
    "data-name": name,
    transform: `translate(${x * RADIUS} ${y * RADIUS}) scale(${(radius * RADIUS) / 10})`,
  });
  const mark = { class: "symbol", x: -5, y: -9, width: 10, height: 10 };
  if (state === "bad") {
    add(group, "rect", { class: "shape", x: -10, y: -10, width: 20, height: 20, rx: 1.5 });
    add(group, "use", { ...mark, href: "#cross", transform: "rotate(45 0 -4)" });
  } else {
    add(group, "circle", { class: "shape", r: 10 });
    add(group, "use", { ...mark, href: state === "good" ? "#tick" : "#wait" });
  }
  const squeezed = name.length > 3 ? { textLength: 14, lengthAdjust: "spacingAndGlyphs" } : {};
  add(group, "text", { y: 5.8, ...squeezed }).textContent = name;
}

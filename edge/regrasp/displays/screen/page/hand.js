// One's own right hand, palm up, at any closure from 0 (open) to 1 (a fist).
// The origin is the cut end of the forearm; y grows downwards. A joint is [x, y, radius].

import { add } from "./svg.js";

const PALM =
  "M-46-14C-45-44-44-62-52-84C-66-112-76-146-75-196C-50-226 20-238 66-214" +
  "C70-190 70-176 78-160C90-128 68-100 52-80C44-62 46-44 47-14C20-6-20-6-46-14Z";
const CREASES = "M-58-172Q-14-170 22-192M50-174Q4-150 10-98M-26-66Q0-59 26-66";

// The knuckle, the bones' lengths, and the lean in degrees when open and when closed.
const FINGERS = [
  { knuckle: [-58, -196, 17], bones: [44, 27, 22], lean: [-17, -5] },
  { knuckle: [-25, -213, 18.5], bones: [55, 35, 25], lean: [-7, -2] },
  { knuckle: [11, -219, 19], bones: [60, 39, 26], lean: [1, 0] },
  { knuckle: [47, -213, 19], bones: [54, 34, 25], lean: [10, 3] },
];
const BENDS = [[4, 72], [4, 100], [3, 30]];  // of each joint towards the eye, open and closed
const THUMB_OPEN = [[36, -112, 34], [80, -142, 24], [105, -176, 20], [124, -204, 17]];
const THUMB_CLOSED = [[36, -112, 34], [68, -150, 25], [48, -184, 21], [6, -186, 18]];

const mix = (from, to, share) => from + (to - from) * share;
const ramp = (value, from, to) => Math.min(1, Math.max(0, (value - from) / (to - from)));
const radians = (degrees) => (degrees * Math.PI) / 180;

export function drawHand(group, closure) {
  const fingers = FINGERS.map((finger) => bend(finger, closure));
  const tucked = ramp(closure, 0.1, 1) ** 1.6;  // the thumb comes last, to lie over the fingers
  const thumb = THUMB_OPEN.map((joint, j) => joint.map((v, i) => mix(v, THUMB_CLOSED[j][i], tucked)));
  group.textContent = "";
  const whole = [PALM, ...fingers.map(limb), limb(thumb)];
  paint(group, whole, whole);
  add(group, "path", { class: "crease", d: CREASES });
  // What curls in front of the palm gets an outline of its own.
  for (const joints of fingers) {
    const tip = limb(joints.slice(1));
    paint(group, [tip], [tip], ramp(closure, 0.4, 0.55));
  }
  paint(group, [limb(thumb.slice(2))], [limb(thumb.slice(1))], ramp(tucked, 0.3, 0.5));
}

function bend({ knuckle, bones, lean }, closure) {
  const joints = [knuckle];
  const leaning = radians(mix(...lean, closure));
  let angle = 0;
  bones.forEach((length, index) => {
    angle += radians(mix(...BENDS[index], closure));
    const [x, y, radius] = joints[index];
    const seen = length * Math.cos(angle);  // foreshortened
    const nearer = 0.018 * length * Math.sin(angle);
    joints.push([x + seen * Math.sin(leaning), y - seen * Math.cos(leaning), radius - 1.3 + nearer]);
  });
  return joints;
}

// Tapered capsules from each joint to the next, all wound the same way so that they merge.
function limb(joints) {
  return joints.slice(1).map(([x2, y2, r2], index) => {
    const [x1, y1, r1] = joints[index];
    const across = Math.atan2(y2 - y1, x2 - x1) + Math.PI / 2;
    const at = (x, y, r) => `${x + r * Math.cos(across)} ${y + r * Math.sin(across)}`;
    return (
      `M${at(x1, y1, r1)}A${r1} ${r1} 0 0 1 ${at(x1, y1, -r1)}` +
      `L${at(x2, y2, -r2)}A${r2} ${r2} 0 0 1 ${at(x2, y2, r2)}Z`
    );
  }).join("");
}

// Skin covers the inner half of every edge, which leaves one outline around the whole.
function paint(parent, edges, skins, opacity = 1) {
  if (opacity === 0) return;
  const layer = add(parent, "g", { opacity });
  for (const d of edges) add(layer, "path", { class: "edge", d });
  for (const d of skins) add(layer, "path", { class: "skin", d });
}

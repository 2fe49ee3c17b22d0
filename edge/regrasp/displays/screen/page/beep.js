// The countdown must be heard even where the device has no loudspeaker.

const HERTZ = 1047;
const SECONDS = 0.25;
let audio = null;

// Browsers keep a page silent until it has been touched.
export function allowSound() {
  const Audio = window.AudioContext || window.webkitAudioContext;
  audio = audio || (Audio && new Audio());
  if (audio) audio.resume().catch(() => {});
}

export function beep() {
  allowSound();
  if (!audio || audio.state !== "running") return;  // or it would sound at the next touch
  const [tone, volume] = [audio.createOscillator(), audio.createGain()];
  tone.frequency.value = HERTZ;
  volume.gain.setValueAtTime(0.5, audio.currentTime);
  volume.gain.linearRampToValueAtTime(0, audio.currentTime + SECONDS);
  tone.connect(volume).connect(audio.destination);
  tone.start();
  tone.stop(audio.currentTime + SECONDS);
}

// The cue, train and maze pages. The task runs in the session: a page only shows it, and passes keys on.

import { drawArrows, drawMaze, placesOf } from "./drawings.js";
import { act, follow } from "./session.js";

const KEYS = { ArrowLeft: "left", ArrowUp: "up", ArrowRight: "right" };
const RESULTS = { hit: "Hit", miss: "Miss", timeout: "Time is up" };
const TUNES_HZ = { hit: [660, 990], miss: [220, 165] };
const NOTE_S = 0.14;
const REFUSAL_S = 3;

const $ = (id) => document.getElementById(id);
let task, places, showArrows, showMaze, audio;

function show({ extra, log, time_s }) {
  const before = task;
  task = extra;
  if (!before) {
    places = placesOf(task.classes);
    showArrows = drawArrows($("arrows"), places, task);
    if (task.grid) showMaze = drawMaze($("maze"), task.grid);
  }
  document.body.dataset.phase = task.phase;
  showArrows(task);
  showMaze?.(task);
  $("progress").textContent = progress();
  const [message, detail] = words();
  $("message").textContent = message ?? "";
  $("detail").textContent = detail ?? refusal(log, time_s);
  $("message").className = outcome(task) ?? "";
  if (before) announce(before);
}

function outcome({ phase, result, bumped }) {
  if (phase === "result" && result) return result === "hit" ? "hit" : "miss";
  return phase === "moving" && bumped ? "miss" : null;
}

function progress() {
  if (task.grid) return `Commands: ${task.commands}`;
  const run = task.runs > 1 ? `Run ${task.run} of ${task.runs} · ` : "";
  return task.trial ? `${run}Trial ${task.trial} of ${task.trials}` : "";
}

// The large line and the small one.
function words() {
  const byPhase = {
    waiting: ["Press Space or click to start"],
    pause: ["Take a break", "Press Space or click to go on"],
    ready: ["Ready"],
    result: [RESULTS[task.result]],
    moving: [task.bumped ? "Bump: a wall is in the way" : ""],
    done: [task.run < task.runs ? "Rest while the model learns" : "Finished", score()],
  };
  return byPhase[task.phase] ?? [];
}

function refusal(log, now_s) {
  const [time_s, label, detail] = log.at(-1) ?? [];
  return label === "declined" && Math.abs(now_s - time_s) < REFUSAL_S ? detail : "";
}

function score() {
  if (task.task === "cue") return "Thank you.";
  const count = task.grid ? `${task.right} of ${task.commands} commands right` : `${task.hits} of ${task.trials} hit`;
  return `${count} · ${(100 * task.accuracy).toFixed(0)}% · ${task.bits_per_min.toFixed(1)} bit/min`;
}

// What happens once, as the task moves on from `before`.
function announce(before) {
  if (task.phase === before.phase && task.trial === before.trial && task.commands === before.commands) return;
  if (task.grid && task.phase === "done") play(TUNES_HZ.hit);
  else if (outcome(task)) play(TUNES_HZ[outcome(task)]);
}

function play(tune_hz) {
  if (!audio) return;
  tune_hz.forEach((frequency, index) => {
    const start_s = audio.currentTime + index * NOTE_S;
    const [tone, volume] = [new OscillatorNode(audio, { type: "triangle", frequency }), new GainNode(audio)];
    volume.gain.setValueAtTime(0.3, start_s).linearRampToValueAtTime(0, start_s + NOTE_S);
    tone.connect(volume).connect(audio.destination);
    tone.start(start_s);
    tone.stop(start_s + NOTE_S);
  });
}

// The last score outlives the session, and no session speaks between two runs of training.
function trouble(text, silent) {
  const expected = task?.phase === "done" && (silent || task.run === task.runs);
  $("trouble").textContent = expected ? "" : text;
}

// A browser grants sound and the full screen only in answer to a key or a click.
function start() {
  if (["waiting", "pause"].includes(task?.phase)) act("start");
  audio ??= new AudioContext();
  if (!document.fullscreenElement) document.documentElement.requestFullscreen().catch(() => {});
}

addEventListener("click", start);
addEventListener("keydown", (event) => {
  if (event.repeat || event.altKey || event.ctrlKey || event.metaKey) return;
  const choice = task?.grid && places[KEYS[event.key]];
  if (choice) act("command", { choice });
  else if (event.key === " ") start();
});
follow(show, trouble, { atOnce: true });

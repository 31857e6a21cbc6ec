// The operator's page. Whatever comes from the session goes in as text, never as markup.

import { Plots, clock } from "./plots.js";
import { act, follow } from "./session.js";

const $ = (id) => document.getElementById(id);
const percent = (share) => (share == null ? "–" : `${Math.round(100 * share)}%`);
const dismissed = new Set();
const drawn = new Map();
let plots, state;

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

// Rebuilds a list only when it has changed, so that a button is not swapped from under a finger.
function list(id, items, build) {
  const key = JSON.stringify(items);
  if (drawn.get(id) !== key) $(id).replaceChildren(...items.map(build));
  drawn.set(id, key);
}

async function send(name, fields) {
  return !($("refusal").textContent = await act(name, fields));
}

function button(text, onclick) {
  return Object.assign(element("button", "", text), { onclick });
}

function begin(setup) {
  $("stage").textContent = setup.stage;
  $("source").textContent = `${setup.folder} · ${setup.device}`;
  document.body.classList.toggle("training", !setup.detectors.length);
  $("output").append(...setup.detectors.map(({ label }) => new Option(label)));
  $("output").hidden = setup.detectors.length < 2;
  for (let dispenser = 1; dispenser <= setup.dispensers; dispenser++) {
    $("arm").after(button(setup.dispensers > 1 ? `Pellet ${dispenser}` : "Give pellet", () => send("pellet", { dispenser })));
  }
  plots = new Plots(setup);
}

function showFigures({ setup, counts, latency, ...now }) {
  const output = $("output").selectedIndex;
  const figures = now.figures[output] ?? {};
  const left = Math.max(setup.max_count - now.spent, 0);
  const withheld = setup.dispensers ? now.withheld : null;
  const texts = {
    time: clock(now.time_s) + (setup.seconds ? ` / ${clock(setup.seconds)}` : ""),
    armed: now.ended ? "Ended" : !now.armed ? "Disarmed" : withheld ? `No reward: ${withheld.id}` : "Armed",
    arm: now.armed ? "Disarm" : "Arm",
    tpr: percent(figures.tpr),
    ppv: percent(figures.ppv),
    fp: figures.fp_per_min?.toFixed(1) ?? "–",
    presses: ["", 2, 3, 4].reduce((sum, pedal) => sum + (counts[`press${pedal}`] ?? 0), 0),
    rewards: counts.reward ?? 0,
    left,
    scored: `Score of “${setup.detectors[output]?.label}”`,
    level: `threshold ${now.thresholds[output]?.toFixed(2)}`,
    latency: `${latency.p50_us.toFixed(0)} µs, p99 ${latency.p99_us.toFixed(0)} µs; ${now.missed_deadlines} late`,
    lost: now.lost_samples,
  };
  for (const [id, text] of Object.entries(texts)) if ($(id).textContent !== `${text}`) $(id).textContent = text;
  $("threshold").placeholder = now.thresholds[output]?.toFixed(2);
  $("armed").className = now.armed && !now.ended && !withheld ? "good" : "warn";
  $("armed").title = withheld?.explanation ?? "";
  $("left").className = left <= setup.max_count / 10 ? "warn" : "";
}

function showLists({ alarms, log, quality, channel_faults }) {
  const key = ({ id, time_s }) => `${id} ${time_s}`;
  list("alarms", alarms.filter((alarm) => !dismissed.has(key(alarm))).reverse(), (alarm) => {
    const title = element("b", "", `${clock(alarm.time_s)} ${alarm.id}${alarm.count > 1 ? ` ×${alarm.count}` : ""}`);
    const answer = alarm.id === "jam" ? button("Resume", () => send("resume")) : button("Dismiss", () => dismissed.add(key(alarm)));
    return element("li", "", title, element("span", "", alarm.message), answer);
  });
  list("log", [...log].reverse(), ([time_s, label, detail]) =>
    element("li", label, element("time", "", clock(time_s)), element("span", "", label === "action" ? detail : `${label}: ${detail}`)),
  );
  const channels = quality.map(({ name, fault, drowned, noise_uv }) => {
    const bad = fault ?? (Object.hasOwn(channel_faults, name) && channel_faults[name].replace("-channel", ""));
    return { name, look: bad ? "bad" : drowned ? "warn" : "good", text: bad || (drowned ? "hum" : `${noise_uv.toFixed(0)} µV`) };
  });
  channels.sort((a, b) => (a.look === "good") - (b.look === "good"));
  list("quality", channels, ({ name, look, text }) => element("li", look, element("span", "", name), element("b", "", text)));
}

function onSubmit(input, name, fields) {
  input.form.onsubmit = async (event) => {
    event.preventDefault();
    if (await send(name, fields())) input.value = "";
  };
}

onSubmit($("note"), "note", () => ({ text: $("note").value }));
onSubmit($("threshold"), "threshold", () => ({ output: $("output").selectedIndex, value: $("threshold").valueAsNumber }));
$("arm").onclick = () => send(state.armed ? "disarm" : "arm");
$("stop").onclick = () => $("sure").showModal();
$("end").onclick = () => send("stop");

follow(
  (newState, frames) => {
    state = newState;
    if (!plots) begin(state.setup);
    showFigures(state);
    showLists(state);
    if (frames.length) plots.show(state, frames);
  },
  (trouble) => {
    $("trouble").textContent = trouble;
    $("trouble").className = state?.ended || !state ? "calm" : "";
    document.body.classList.toggle("stale", Boolean(trouble));
    $("controls").disabled = !state || state.ended;
  },
);

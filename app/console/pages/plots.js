// Traces, scores and events, on one time axis.

const SHOWN_S = 30;
const GUTTER_PX = 96;
const style = getComputedStyle(document.documentElement);
const colour = (name) => style.getPropertyValue(`--${name}`);
const SCORE_COLOURS = ["score", "press", "good", "text"].map(colour);
const LANES = [
  { name: "Press", colour: colour("press"), takes: /^press\d?$/ },
  { name: "Detection", colour: colour("score"), takes: /^detection$/ },
  { name: "Reward", colour: colour("good"), takes: /^reward$/ },
  { name: "Pellet seen", colour: colour("text"), takes: /^pellet\d?$/ },
];

export function clock(time_s) {
  return `${Math.floor(time_s / 60)}:${String(Math.floor(time_s % 60)).padStart(2, "0")}`;
}

export class Plots {
  #frames = [];
  #now_s = 0;
  #thresholds = [];

  constructor({ traces, detectors }) {
    this.channels = traces.length;
    this.detectors = detectors.length;
    const line = (stroke, width) => ({ stroke, width, points: { show: false } });
    this.traces = this.#plot("traces", traces.map(() => line(colour("trace"), 1)), lanes(traces));
    this.scores = this.#plot("scores", detectors.map((_, n) => line(SCORE_COLOURS[n % 4], 2)), {
      range: (_, low, high) => uPlot.rangeNum(Math.min(low ?? 0, ...this.#thresholds), Math.max(high ?? 1, ...this.#thresholds), 0.1, true),
      draw: (plot) => this.#drawThresholds(plot),
    });
    this.events = this.#plot("events", [{}], {
      ...lanes(LANES.map((lane) => lane.name)),
      draw: (plot) => this.#drawEvents(plot),
    });
  }

  show({ time_s, thresholds }, frames) {
    [this.#now_s, this.#thresholds] = [time_s, thresholds];
    for (const frame of frames) {
      if (frame.traces || frame.events.length) this.#frames.push({ ...frame, time_s: frame.traces?.[0][0] ?? time_s });
    }
    this.#frames = this.#frames.filter((frame) => frame.time_s > time_s - SHOWN_S - 1);
    const joined = (key, part) => this.#frames.flatMap((frame) => frame[key]?.[part] ?? []);

    const [lows, highs] = [joined("traces", 1), joined("traces", 2)];
    const channels = Array.from({ length: this.channels }, (_, n) => lows.flatMap((low, bin) => [low[n], highs[bin][n]]));
    this.traces.setData([joined("traces", 0).flatMap((t) => [t, t + 0.01]), ...stacked(channels)]);
    const scores = joined("scores", 1);
    this.scores.setData([joined("scores", 0), ...thresholds.map((_, n) => scores.map((hop) => hop[n]))]);
    this.events.setData([[time_s - SHOWN_S, time_s], [null, null]]);
  }

  #plot(id, series, { range, axis, draw }) {
    const box = document.getElementById(id);
    const look = { stroke: colour("dim"), font: "14px system-ui", ticks: { show: false }, grid: { stroke: colour("line"), width: 1 } };
    const options = {
      width: box.clientWidth,
      height: box.clientHeight,
      padding: [4, 20, 4, 0],
      legend: { show: false },
      cursor: { show: false },
      scales: { x: { time: false, range: () => [this.#now_s - SHOWN_S, this.#now_s] }, y: { range } },
      axes: [
        { ...look, incrs: [5], size: id === "events" ? 24 : 0, values: (_, ticks) => ticks.map((t) => (t < 0 || id !== "events" ? "" : clock(t))) },
        { ...look, size: GUTTER_PX, ...axis },
      ],
      series: [{}, ...series],
      hooks: { draw: draw ? [draw] : [] },
    };
    const plot = new uPlot(options, [[], ...series.map(() => [])], box);
    new ResizeObserver(() => plot.setSize({ width: box.clientWidth, height: box.clientHeight })).observe(box);
    return plot;
  }

  #drawThresholds(plot) {
    plot.ctx.fillStyle = colour("warn");
    for (const threshold of this.#thresholds) {
      const y = plot.valToPos(threshold, "y", true);
      for (let x = 0; x < plot.bbox.width - 10; x += 16) plot.ctx.fillRect(plot.bbox.left + x, y - 1, 10, 2 * devicePixelRatio);
    }
  }

  #drawEvents(plot) {
    const [width, height] = [6 * devicePixelRatio, (0.8 * plot.bbox.height) / LANES.length];
    for (const [time_s, label] of this.#frames.flatMap((frame) => frame.events)) {
      const lane = LANES.findIndex(({ takes }) => takes.test(label));
      if (lane < 0 || time_s < this.#now_s - SHOWN_S) continue;
      plot.ctx.fillStyle = LANES[lane].colour;
      plot.ctx.fillRect(plot.valToPos(time_s, "x", true) - width / 2, plot.valToPos(-lane, "y", true) - height / 2, width, height);
    }
  }
}

// Lane n is centred on -n.
function lanes(names) {
  return {
    range: () => [0.5 - names.length, 0.5],
    axis: { splits: () => names.map((_, n) => -n), values: () => names, grid: { show: false } },
  };
}

// One scale for all, set by a middling channel, so that a noisy or a flat one looks it.
function stacked(channels) {
  const median = (values) => Float64Array.from(values).sort()[values.length >> 1];
  const centres = channels.map(median);
  const typical_uv = median(channels.map((uv, n) => median(uv.map((value) => Math.abs(value - centres[n])))));
  const lane_uv = 2 ** Math.ceil(Math.log2(8 * typical_uv || 1));
  document.getElementById("scale").textContent = `${lane_uv} µV between channels`;
  return channels.map((uv, n) => uv.map((value) => Math.max(-0.7, Math.min(0.7, (value - centres[n]) / lane_uv)) - n));
}

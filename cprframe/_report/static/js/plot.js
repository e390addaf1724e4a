// Rows with a value axis: a signal, or readings against their target. Plotly draws them. It reads
// markup in the text that it is given, so it is given only numbers.

import { Row } from "chart.js";
import { html } from "dom.js";
import { clamp, clock, figure, nearest, quantile, roundStep } from "numbers.js";

export const TARGET_COLOUR = "#cdebe1";
export const MECHANICAL_COLOUR = "#56b4e9";
const AXIS_PX = 40;
const GRID = "#e7ebef";

class Plot extends Row {
  constructor(title, height, unit) {
    super("plot", title, height, unit);
    this.unit = unit;
    this.canvas = this.drawing.appendChild(html("div"));
  }

  /** Shows `traces` on a value axis that spans `range`, over the shapes `below`. */
  show({ start, end, width, ticks }, traces, range, below, { xaxis, yaxis } = {}) {
    const axis = { fixedrange: true, zeroline: false, gridcolor: GRID };
    const dtick = roundStep(((range[1] - range[0]) * 20) / this.height);
    const layout = {
      width: width + AXIS_PX,
      height: this.height,
      margin: { l: AXIS_PX, r: 0, t: 4, b: 4, pad: 3 },
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "#fafbfc",
      showlegend: false,
      font: { family: "inherit", size: 10, color: "#566472" },
      xaxis: { ...axis, range: [start, end], tickvals: ticks.times, showticklabels: false, ...xaxis },
      yaxis: { ...axis, range, dtick, ...yaxis },
      shapes: below.map((shape) => ({ layer: "below", line: { width: 0 }, ...shape })),
    };
    this.canvas.style.width = `${layout.width}px`;
    Plotly.react(this.canvas, traces, layout, { staticPlot: true });
  }
}

/** A range that holds the waves, though not a lone artefact such as a shock's. */
function waveRange(values, leastSpan) {
  const known = values.filter(Number.isFinite);
  const size = Math.ceil(known.length / 16);
  const [lows, highs] = [[], []];
  for (let i = 0; i < known.length; i += size) {
    lows.push(Math.min(...known.slice(i, i + size)));
    highs.push(Math.max(...known.slice(i, i + size)));
  }
  const [usualLow, usualHigh] = [quantile(lows, 0.2), quantile(highs, 0.8)];
  const slack = Math.max(usualHigh - usualLow, leastSpan) / 2;
  const low = Math.max(Math.min(...lows), usualLow - slack);
  const high = Math.min(Math.max(...highs), usualHigh + slack);
  const half = Math.max(high - low, leastSpan) / 2 || 1;
  const step = roundStep(half / 5);
  const bottom = low >= 0 ? Math.max((low + high) / 2 - half, 0) : (low + high) / 2 - half;
  return [Math.floor(bottom / step) * step, Math.ceil((bottom + 2 * half) / step) * step];
}

const SAMPLE_DOTS_PX = 7;
const ECG_PAPER = {
  xaxis: { tickvals: null, tickmode: "linear", dtick: 1, gridcolor: "#efc5c0" },
  yaxis: { gridcolor: "#efc5c0" },
};

export class SignalRow extends Plot {
  gain = 1;

  /** `shocks` are the times to mark. With `paperZero`, the grid is an ECG's, from that time. */
  constructor(signal, { height, shocks, paperZero }) {
    super(signal.title, height, signal.unit);
    Object.assign(this, { signal, shocks, paperZero, name: signal.name });
    this.element.dataset.signal = signal.name;
    if (signal.description) this.element.firstChild.title = signal.description;
  }

  draw(scale) {
    const { samples, colour, rate, leastSpan } = this.signal;
    const { x, y } = samples.line(scale.start, scale.end, scale.width);
    this.isEmpty = !y.some(Number.isFinite);
    this.element.hidden = this.isEmpty;
    if (this.isEmpty) return;
    const [low, high] = waveRange(y, leastSpan);
    const [middle, half] = [(low + high) / 2, (0.52 * (high - low)) / this.gain];
    const hasDots = scale.width / ((scale.end - scale.start) * rate) >= SAMPLE_DOTS_PX;
    const trace = {
      x,
      y,
      mode: hasDots ? "lines+markers" : "lines",
      line: { color: colour, width: 1.1, simplify: false },
      marker: { size: 4 },
    };
    const line = { color: "#d55e00", width: 1.5, dash: "dot" };
    const shocks = this.shocks
      .filter((time) => scale.start <= time && time <= scale.end)
      .map((time) => ({ type: "line", x0: time, x1: time, yref: "paper", y0: 0, y1: 1, line }));
    this.show(scale, [trace], [middle - half, middle + half], shocks, this.#grid());
  }

  #grid() {
    if (this.paperZero === undefined) return {};
    const minor = { dtick: 0.2, tick0: this.paperZero, showgrid: true, gridcolor: "#f8e9e7" };
    return { ...ECG_PAPER, xaxis: { ...ECG_PAPER.xaxis, tick0: this.paperZero, minor } };
  }

  describe(time) {
    const [, value] = this.signal.samples.at(time);
    return [Number.isNaN(value) ? "Not recorded" : `${this.title}: ${figure(value)} ${this.unit}`];
  }
}

const DOT_PX = 3;

export class TrendRow extends Plot {
  constructor(trend, height) {
    super(trend.title, height, trend.unit);
    this.trend = trend;
    const ends = [quantile(trend.value, 0.005), quantile(trend.value, 0.995), ...(trend.target ?? [])];
    const known = ends.filter((end) => end !== null);
    const [low, high] = [Math.min(...known), Math.max(...known)];
    const margin = Math.max(0.12 * (high - low), 0.05 * Math.abs(high)) || 1;
    this.range = [trend.target || low < 0 ? low - margin : 0, high + margin];
  }

  draw(scale) {
    const { time, value, mechanical, colour, target } = this.trend;
    const [low, high] = this.range;
    const size = time.length > 400 ? DOT_PX : DOT_PX + 1.5;
    const traces = [colour, MECHANICAL_COLOUR].map((color, byMachine) => ({
      x: [],
      y: [],
      mode: "markers",
      cliponaxis: false,
      marker: { color, size, symbol: byMachine ? "square" : "circle" },
    }));
    // Dots that would hide each other are drawn once, and those off the scale on its edge.
    const taken = new Set();
    time.forEach((at, i) => {
      const y = clamp(value[i], low, high);
      const place = [scale.x(at), (this.height * y) / (high - low)].map((p) => Math.round(p / 2));
      if (at < scale.start || at > scale.end || taken.has(`${place}`)) return;
      taken.add(`${place}`);
      traces[Number(mechanical[i])].x.push(at);
      traces[Number(mechanical[i])].y.push(y);
    });
    const band = target && {
      type: "rect",
      xref: "paper",
      x0: 0,
      x1: 1,
      y0: target[0] ?? low,
      y1: target[1] ?? high,
      fillcolor: TARGET_COLOUR,
    };
    this.show(scale, traces, this.range, band ? [band] : []);
  }

  describe(at, reach) {
    const { time, value } = this.trend;
    const i = nearest(time.keys(), (row) => Math.abs(time[row] - at), reach);
    if (i === undefined) return [];
    return [`${this.title}: ${figure(value[i], 3)} ${this.unit} at ${clock(time[i], 1)}`];
  }
}

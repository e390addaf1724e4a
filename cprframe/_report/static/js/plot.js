// A row with a value axis. This is all that knows the plotting library, uPlot.

import { Row } from "chart.js";
import { html } from "dom.js";

const AXIS_PX = 40;
const PADDING_PX = 5;
const GRID = "#e7ebef";
const PRINT_SHARPNESS = 3;

/** The multiples of `step`, counted from `zero`, from `low` to `high`. */
export function multiples(low, high, step, zero = 0) {
  const first = Math.ceil((low - zero) / step);
  const count = Math.floor((high - zero) / step) - first + 1;
  return Array.from({ length: count }, (_, n) => zero + (first + n) * step);
}

export class Plot extends Row {
  #plot;
  #size;
  #view;

  /** Each of `series` has a `colour`, and either a `line` width or only dots of the size `dot`. */
  constructor(title, height, unit, series) {
    super("plot", title, height, unit);
    Object.assign(this, { unit, series });
  }

  /**
   * Shows `columns`, the times and then each series, with null for a gap.
   * `view` has the value axis' `range` and `step`, and may have `dots` on a line, a `grid` colour,
   * and `behind`, a list of { colour, times, values } boxes; one with equal ends is a line.
   */
  show(scale, columns, view) {
    this.#view = { scale, ...view };
    // A canvas is printed pixel for pixel, so for paper it is drawn larger and shrunk.
    const zoom = document.documentElement.matches(".printing") ? PRINT_SHARPNESS : 1;
    if (this.#size === `${scale.width} ${zoom}`) return this.#plot.setData(columns);
    this.#size = `${scale.width} ${zoom}`;
    this.#plot?.destroy();
    const holder = html("div", { style: `transform: scale(${1 / zoom})` });
    this.drawing.replaceChildren(holder);
    this.#plot = new uPlot(this.#options(scale.width, zoom), columns, holder);
  }

  #options(width, zoom) {
    const axis = {
      ticks: { show: false },
      grid: { width: zoom, stroke: () => this.#view.grid ?? GRID },
    };
    return {
      width: zoom * (width + AXIS_PX),
      height: zoom * this.height,
      padding: [zoom * PADDING_PX, 0, zoom * PADDING_PX, 0],
      pxAlign: false,
      legend: { show: false },
      cursor: { show: false },
      select: { show: false },
      scales: {
        x: { time: false, range: () => [this.#view.scale.start, this.#view.scale.end] },
        y: { range: () => this.#view.range },
      },
      axes: [
        {
          ...axis,
          size: 0,
          space: 1,
          splits: () => this.#view.scale.ticks.times,
          values: () => [],
        },
        {
          ...axis,
          size: zoom * AXIS_PX,
          gap: zoom * 4,
          space: 1,
          font: `${zoom * 10}px ${getComputedStyle(this.element).fontFamily}`,
          stroke: "#566472",
          splits: () => multiples(...this.#view.range, this.#view.step),
          values: (_, ticks) => ticks.map((tick) => String(Number(tick.toPrecision(6)))),
        },
      ],
      series: [
        {},
        ...this.series.map(({ colour, line, dot = 4 }) => ({
          stroke: colour,
          width: zoom * (line ?? 1),
          ...(line ? {} : { paths: () => null }),
          points: {
            show: () => !line || this.#view.dots,
            size: zoom * dot,
            width: 0,
            fill: colour,
          },
        })),
      ],
      hooks: { drawClear: [(plot) => this.#paintBehind(plot, zoom)] },
    };
  }

  #paintBehind(plot, zoom) {
    const { scale, range, behind = [] } = this.#view;
    const least = zoom * devicePixelRatio;
    plot.ctx.save();
    for (const box of [{ colour: "#fafbfc" }, ...behind]) {
      const [left, right] = (box.times ?? [scale.start, scale.end]).map((t) =>
        plot.valToPos(t, "x", true),
      );
      const [bottom, top] = (box.values ?? range).map((value) => plot.valToPos(value, "y", true));
      const width = Math.max(right - left, least * (box.width ?? 1));
      plot.ctx.fillStyle = box.colour;
      plot.ctx.fillRect((left + right - width) / 2, top, width, bottom - top);
    }
    plot.ctx.restore();
  }
}

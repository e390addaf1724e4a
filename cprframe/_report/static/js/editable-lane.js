// A lane under review: it shows what is vouched for, and turns drags into edits.

import { svg } from "dom.js";
import { follow } from "gestures.js";
import { Lane, marksOf } from "lane.js";
import * as edits from "marks.js";
import { clamp, nearest } from "numbers.js";

const HEIGHT_PX = 26;
const LEAST_DRAG_PX = 3;
const SHORTEST_MARK_S = 0.05;

export class EditableLane extends Lane {
  constructor(track, editor) {
    super(track.lane, { height: HEIGHT_PX });
    Object.assign(this, { track, editor, choice: track.choices[0][0] });
    const marks = marksOf(track.lane).map(({ start, end, row }) => ({
      start,
      end,
      cells: track.cells[row],
    }));
    this.first = { marks: edits.joined(marks), reviewed: track.reviewed };
    this.element.classList.add("editable");
    this.drawing.addEventListener("pointerdown", (event) => this.#press(event));
    this.drawing.addEventListener("pointermove", (event) => this.#hint(event));
  }

  /** Shows a state, with the mark at the time `selectedAt` selected. */
  present(state, selectedAt) {
    this.state = state;
    this.marks = state.marks;
    this.unseen = edits.unreviewed(state, this.lane.unseen);
    this.selected = state.marks.find(({ start, end }) => start <= selectedAt && selectedAt < end);
  }

  look(mark) {
    return super.look({ kind: this.name === "arrest" ? "" : mark.cells[this.track.column] });
  }

  text(mark) {
    return this.look(mark).text || mark.cells.label;
  }

  newMark(start, end) {
    return { start, end, cells: { [this.track.column]: this.choice } };
  }

  decorations(x) {
    const box = (from, to, y, height, more) =>
      svg("rect", { x: x(from), width: Math.max(x(to) - x(from), 1), y, height, ...more });
    const shapes = this.state.reviewed.flatMap(([from, to]) => [
      box(from, to, HEIGHT_PX - 5, 5, { fill: "#fff" }),
      box(from, to, HEIGHT_PX - 3, 3, { class: "vouched" }),
    ]);
    if (!this.selected) return shapes;
    const { start, end } = this.selected;
    const handle = (time) =>
      svg("rect", {
        class: "handle",
        x: x(time) - 4,
        y: 4,
        width: 8,
        height: HEIGHT_PX - 8,
        rx: 3,
      });
    const outline = box(start, end, 1, HEIGHT_PX - 2, { class: "selected" });
    return [...shapes, outline, handle(start), handle(end)];
  }

  /** The edge within reach; of two at one time, the selected mark's. */
  #edgeAt(time, reach) {
    const marks = [...this.marks, ...(this.selected ? [this.selected] : [])];
    const edges = marks.flatMap((mark) => ["start", "end"].map((edge) => ({ mark, edge })));
    return nearest(edges, ({ mark, edge }) => Math.abs(mark[edge] - time), 1.4 * reach);
  }

  #hint(event) {
    const { time, reach } = this.editor.viewer.chart.locate(event);
    this.drawing.style.cursor = this.#edgeAt(time, reach) ? "ew-resize" : "";
  }

  /** A function from the pointer's time to the state that the drag gives, and its mark. */
  #drag(from, reach, isWhole) {
    const { state, editor } = this;
    const grabbed = this.#edgeAt(from, reach);
    if (grabbed && !isWhole) {
      const { mark, edge } = grabbed;
      return (to) => this.withEdge(state, mark, edge, editor.snap(mark[edge] + to - from));
    }
    const mark = this.markAt(from, 0);
    if (mark && isWhole) {
      const [first, last] = editor.viewer.data.span;
      return (to) => {
        const seconds = clamp(to - from, first - mark.start, last - mark.end);
        const at = (mark.start + mark.end) / 2 + seconds;
        return [edits.shift(state, mark, editor.snap(mark.start + seconds) - mark.start), at];
      };
    }
    return (to) => {
      const [start, end] = [Math.min(from, to), Math.max(from, to)].map((t) => editor.snap(t));
      if (end === start) return [state];
      // In a track without labels, a mark on a mark would change nothing, so the drag cuts.
      if (mark && this.track.column !== "label") return [edits.cut(state, start, end)];
      return [edits.add(state, this.newMark(start, end)), start];
    };
  }

  /** The state with an edge moved, though not past the other, and a time in the mark. */
  withEdge(state, mark, edge, time) {
    const kept =
      edge === "start"
        ? Math.min(time, mark.end - SHORTEST_MARK_S)
        : Math.max(time, mark.start + SHORTEST_MARK_S);
    return [edits.moveEdge(state, mark, edge, kept), edge === "start" ? kept : mark.start];
  }

  #press(event) {
    if (event.button || event.shiftKey) return;
    event.stopPropagation();
    const { editor } = this;
    const { chart, element } = editor.viewer;
    element.focus({ preventScroll: true }); // a time that is being typed takes effect first
    const { time, reach } = chart.locate(event);
    const drag = this.#drag(time, reach, event.altKey);
    let result;
    const move = (moved) => {
      if (!result && Math.abs(moved.clientX - event.clientX) < LEAST_DRAG_PX) return;
      result = drag(chart.locate(moved).time);
      this.present(...result);
      this.draw(chart.scale);
    };
    follow(this.drawing, event, move, (lifted) => {
      if (result && lifted) editor.commit(this, ...result);
      else editor.select(this, result ? undefined : this.markAt(time, reach)?.start);
    });
  }
}

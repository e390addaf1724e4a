// Reviewing: the selection, the history of edits, the controls, and saving.

import { annotationsCsv, download } from "annotations.js";
import { byId, html } from "dom.js";
import { EditableLane } from "editable-lane.js";
import * as edits from "marks.js";
import { clamp, clock, parseClock } from "numbers.js";

const EDGES = ["start", "end"];

export class Editor {
  isOpen = false;
  /** Each entry holds the state of every track, by its name. */
  #history;
  #position = 0;
  #saved;
  #selectedAt;

  constructor(viewer, review) {
    Object.assign(this, { viewer, review });
    this.lanes = review.tracks.map((track) => new EditableLane(track, this));
    this.#saved = Object.fromEntries(this.lanes.map((lane) => [lane.name, lane.first]));
    this.#history = [this.#saved];
    this.lane = this.lanes[0];
    byId("track").append(...this.lanes.map(({ title }) => html("option", {}, title)));
    this.#listen();
  }

  get #states() {
    return this.#history[this.#position];
  }

  get #mark() {
    return this.lane.selected;
  }

  toggle(open = !this.isOpen) {
    this.isOpen = open;
    byId("editor").hidden = !open;
    byId("review").ariaPressed = open;
    this.viewer.edit(open ? this.lanes : []);
    this.#refresh();
  }

  /** Makes a lane the current one, and selects its mark at `time` if there is one. */
  select(lane, time) {
    this.lane = lane;
    this.#selectedAt = time;
    this.#refresh();
  }

  commit(lane, state, selectedAt) {
    if (JSON.stringify(state) !== JSON.stringify(this.#states[lane.name])) {
      const states = { ...this.#states, [lane.name]: state };
      this.#history.splice(++this.#position, Infinity, states);
    }
    this.select(lane, selectedAt);
  }

  undo() {
    this.#position = Math.max(this.#position - 1, 0);
    this.#refresh();
  }

  redo() {
    this.#position = Math.min(this.#position + 1, this.#history.length - 1);
    this.#refresh();
  }

  save() {
    download(this.review.file, annotationsCsv(this.review, this.#states));
    this.#saved = this.#states;
    this.#refresh();
    byId("saved").showModal();
  }

  /** A time in the case, to a hundredth of a second. */
  snap(time) {
    return clamp(Math.round(time * 100) / 100, ...this.viewer.data.span);
  }

  stepTrack(direction) {
    this.select(this.lanes.at((this.lanes.indexOf(this.lane) + direction) % this.lanes.length));
  }

  stepMark(direction) {
    const { marks } = this.lane;
    const [start, end] = this.viewer.window;
    const mark = this.#mark
      ? marks[marks.indexOf(this.#mark) + direction]
      : direction > 0
        ? marks.find((m) => m.end > start)
        : marks.findLast((m) => m.start < end);
    if (!mark) return;
    if (mark.end <= start || mark.start >= end) this.viewer.centre(mark.start);
    this.select(this.lane, mark.start);
  }

  addInMiddle() {
    const [start, end] = this.#middleThird();
    if (end <= start) return;
    this.commit(this.lane, edits.add(this.lane.state, this.lane.newMark(start, end)), start);
  }

  cutInMiddle() {
    const [start, end] = this.#middleThird();
    if (end > start) this.commit(this.lane, edits.cut(this.lane.state, start, end));
  }

  #middleThird() {
    const { middle, length } = this.viewer;
    return [middle - length / 6, middle + length / 6].map((time) => this.snap(time));
  }

  deleteMark() {
    if (this.#mark) this.commit(this.lane, edits.remove(this.lane.state, this.#mark));
  }

  confirmMark() {
    if (!this.#mark) return;
    const { start, end } = this.#mark;
    this.commit(this.lane, edits.confirm(this.lane.state, start, end), start);
  }

  /** A window that reaches an end of the case speaks for a little more, to leave no sliver. */
  confirmWindow() {
    const { window, data } = this.viewer;
    const [start, end] = window.map((edge, i) =>
      Math.abs(edge - data.span[i]) < 1e-6 ? edge + (i ? 1 : -1) : this.snap(edge),
    );
    this.commit(this.lane, edits.confirm(this.lane.state, start, end), this.#selectedAt);
  }

  labelByNumber(index) {
    const { lane } = this;
    if (index >= lane.track.choices.length) return;
    [lane.choice] = lane.track.choices[index];
    if (!this.#mark) return this.#refresh();
    const cells = { ...this.#mark.cells, [lane.track.column]: lane.choice };
    this.commit(lane, edits.add(lane.state, { ...this.#mark, cells }), this.#mark.start);
  }

  /** Without a pointer over the chart, the edge goes to the middle of the window. */
  moveEdgeToPointer(edge) {
    const { chart, middle } = this.viewer;
    this.#moveEdge(edge, chart.pointer ? chart.locate(chart.pointer).time : middle);
  }

  #moveEdge(edge, time) {
    const { lane } = this;
    if (this.#mark)
      this.commit(lane, ...lane.withEdge(lane.state, this.#mark, edge, this.snap(time)));
  }

  #typeEdge(edge) {
    const [input, mark] = [byId(edge), this.#mark];
    if (!mark) return;
    const time = parseClock(input.value);
    const [first, last] = this.viewer.data.span;
    const [low, high] = edge === "start" ? [first, mark.end] : [mark.start, last];
    if (time >= low && time <= high && time !== mark[edge === "start" ? "end" : "start"]) {
      return this.#moveEdge(edge, time);
    }
    input.setCustomValidity(`Give a time between ${clock(low, 2)} and ${clock(high, 2)}.`);
    input.reportValidity();
  }

  #listen() {
    const on = (id, type, act) => byId(id).addEventListener(type, act);
    on("track", "change", ({ target }) => this.select(this.lanes[target.selectedIndex]));
    on("label", "change", ({ target }) => this.labelByNumber(target.selectedIndex));
    for (const edge of EDGES) on(edge, "change", () => this.#typeEdge(edge));
    for (const action of ["undo", "redo", "save"]) on(action, "click", () => this[action]());
    addEventListener("beforeunload", (event) => {
      if (this.#states !== this.#saved) event.preventDefault();
    });
  }

  #refresh() {
    for (const lane of this.lanes) {
      lane.present(this.#states[lane.name], lane === this.lane ? this.#selectedAt : undefined);
      lane.element.classList.toggle("current", lane === this.lane);
    }
    const [mark, { track, choice }] = [this.#mark, this.lane];
    byId("track").selectedIndex = this.lanes.indexOf(this.lane);
    byId("label").replaceChildren(
      ...track.choices.map(([value, text]) => html("option", { value }, text)),
    );
    byId("label").value = mark ? (mark.cells[track.column] ?? "") : choice;
    for (const edge of EDGES) {
      byId(edge).value = mark ? clock(mark[edge], 2) : "";
      byId(edge).setCustomValidity("");
    }
    for (const control of document.querySelectorAll("[data-needs-mark]")) control.disabled = !mark;
    byId("undo").disabled = !this.#position;
    byId("redo").disabled = this.#position === this.#history.length - 1;
    const isUnsaved = this.#states !== this.#saved;
    byId("edits").style.visibility = isUnsaved ? "visible" : "hidden";
    const closed = isUnsaved ? "Review marks (unsaved)" : "Review marks";
    byId("review").textContent = this.isOpen ? "Close review" : closed;
    this.viewer.chart.drawSoon();
  }
}

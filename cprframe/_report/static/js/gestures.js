// Moving the viewer with a mouse, a trackpad or fingers.

const WHEEL_ZOOM = 0.002; // per pixel of scrolling
const PINCH_ZOOM = 0.01; // a trackpad's pinch comes as a few pixels of scrolling with Ctrl
const LINE_PX = 30;

/** Calls `move` while the pointer of `event` stays down, then `end` with whether it was lifted. */
export function follow(element, event, move, end = () => {}) {
  const stop = new AbortController();
  const on = (type, act) =>
    element.addEventListener(type, (e) => e.pointerId === event.pointerId && act(e), stop);
  element.setPointerCapture(event.pointerId);
  on("pointermove", move);
  for (const type of ["pointerup", "pointercancel"]) {
    on(type, () => {
      stop.abort();
      end(type === "pointerup");
    });
  }
}

export function listenToGestures(viewer) {
  const { chart, overview } = viewer;

  // Each finger holds on to the time that it came down on: one pans, and two zoom.
  const held = new Map();
  function hold(event, time) {
    held.set(event.pointerId, { time, event });
    const move = (moved) => {
      held.get(event.pointerId).event = moved;
      const [a, b] = [...held.values()].map((h) => [h.time, chart.locate(h.event).time]);
      const factor = b && b[1] !== a[1] ? Math.abs((b[0] - a[0]) / (b[1] - a[1])) : 1;
      viewer.show(viewer.window.map((edge) => a[0] + (edge - a[1]) * factor));
    };
    follow(chart.element, event, move, () => held.delete(event.pointerId));
  }

  function frame(event, from) {
    let to = from;
    const move = (moved) => chart.highlight([from, (to = chart.locate(moved).time)]);
    follow(chart.element, event, move, (lifted) => {
      chart.highlight();
      if (lifted && to !== from) viewer.show([Math.min(from, to), Math.max(from, to)]);
    });
  }

  chart.element.addEventListener("pointerdown", (event) => {
    const { time, inside } = chart.locate(event);
    if (inside && !event.button) (event.shiftKey ? frame : hold)(event, time);
  });

  chart.element.addEventListener("dblclick", (event) => {
    const { time, inside } = chart.locate(event);
    if (inside) viewer.zoom(1 / 4, time);
  });

  chart.element.addEventListener("wheel", (event) => {
    const { time, inside } = chart.locate(event);
    const [across, down] = [event.deltaX, event.deltaY].map(
      (d) => d * (event.deltaMode ? LINE_PX : 1),
    );
    const isSideways = Math.abs(across) > Math.abs(down);
    // Until the reader turns to the viewer, the wheel scrolls the page past it.
    const isActive = event.ctrlKey || viewer.element.contains(document.activeElement);
    if (!inside || !(isSideways || isActive)) return;
    event.preventDefault();
    const isPinch = event.ctrlKey && Math.abs(down) < LINE_PX;
    if (isSideways)
      viewer.centre(viewer.middle + (across * viewer.length) / chart.overlay.clientWidth);
    else viewer.zoom(Math.exp(down * (isPinch ? PINCH_ZOOM : WHEEL_ZOOM)), time);
  });

  overview.element.addEventListener("pointerdown", (event) => {
    if (!overview.locate(event).inside) return;
    const move = (moved) => viewer.centre(overview.locate(moved).time);
    move(event);
    follow(overview.element, event, move);
  });
}

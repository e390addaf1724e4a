// The reviewer's marks as an annotations file.

import { html } from "dom.js";
import { vouchedMarks } from "marks.js";

const quoted = (cell) => (/[",\r\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);

/**
 * `review.head` holds the header, and the earlier human marks of tracks that cannot be edited.
 * The cells of marks come from review.py, already guarded against being read as formulas.
 */
export function annotationsCsv(review, states) {
  const line = (track, start, end, cells) => {
    const row = { ...cells, track, origin: "human", start_s: start, end_s: end };
    return `${review.columns.map((key) => quoted(String(row[key] ?? ""))).join(",")}\r\n`;
  };
  const lines = Object.entries(states).flatMap(([name, state]) => [
    ...vouchedMarks(state).map(({ start, end, cells }) => line(name, start, end, cells)),
    ...state.reviewed.map(([start, end]) =>
      line(review.reviewedTrack, start, end, { label: name }),
    ),
  ]);
  return review.head + lines.join("");
}

export function download(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  html("a", { href, download: name }).click();
}

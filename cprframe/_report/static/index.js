// Sorts and filters the cohort's table. Only some rows are laid out, so that it stays quick.

const PAGE = 500;
const body = document.querySelector("#cases tbody");
const headings = [...document.querySelectorAll("#cases th")];
const filter = document.getElementById("filter");
const more = document.getElementById("more");
const compareText = new Intl.Collator(undefined, { numeric: true }).compare;
let rows = [...body.rows];
let limit = PAGE;

function show() {
  const wanted = filter.value.toLowerCase();
  const matching = rows.filter((row) => row.textContent.toLowerCase().includes(wanted));
  const shown = matching.slice(0, limit);
  for (const row of shown) row.hidden = false;
  body.replaceChildren(...shown);
  more.hidden = matching.length <= limit;
  more.textContent = `${shown.length} of ${matching.length} shown: show more`;
}

function sortBy(heading, column) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of headings) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const keyed = rows.map((row) => {
    const cell = row.cells[column];
    return { row, text: cell.textContent, value: Number(cell.dataset.value) };
  });
  // Unknown values stay at the end in either direction.
  const order = (a, b) => (a.value - b.value || compareText(a.text, b.text)) * sign;
  keyed.sort((a, b) => !a.text - !b.text || order(a, b));
  rows = keyed.map(({ row }) => row);
  show();
}

headings.forEach((heading, column) => heading.addEventListener("click", () => sortBy(heading, column)));
filter.addEventListener("input", show);
more.addEventListener("click", () => {
  limit += 4 * PAGE;
  show();
});
show();

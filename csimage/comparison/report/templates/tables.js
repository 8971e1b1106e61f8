// Sorting a table by the column whose heading was clicked. The first click puts the best first.
// Cells with no number go last, and a row of means stays at the foot.
const collator = new Intl.Collator(undefined, { numeric: true });

// A transition outside the sparsities that were tried reads "below 3" or "12 or more".
function valueOf(text) {
  if (text.startsWith("below")) return -Infinity;
  return text.endsWith("or more") ? Infinity : parseFloat(text.replace("inf", "Infinity"));
}

function sortBy(heading) {
  const table = heading.closest("table");
  const numeric = heading.classList.contains("number");
  const before = heading.getAttribute("aria-sort");
  const descending = before ? before === "ascending" : numeric && !heading.classList.contains("rising");
  for (const other of table.tHead.rows[0].cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", descending ? "descending" : "ascending");

  const entries = [...table.tBodies[0].rows].map((row) => {
    const text = row.cells[heading.cellIndex].textContent.trim();
    return { row, text, isMean: row.classList.contains("mean"), value: valueOf(text) };
  });
  const sign = descending ? -1 : 1;
  entries.sort((a, b) => a.isMean - b.isMean || (numeric
    ? isNaN(a.value) - isNaN(b.value) || sign * (a.value - b.value) || 0
    : sign * collator.compare(a.text, b.text)));
  const sorted = document.createElement("tbody");
  for (const entry of entries) sorted.append(entry.row);
  table.tBodies[0].replaceWith(sorted);
}

for (const heading of document.querySelectorAll(".sortable thead th")) {
  heading.addEventListener("click", () => sortBy(heading));
}

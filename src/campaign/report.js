"use strict";
// Draws the table of queries a page at a time. Every cell is set as text, never as markup.
const [titles, lines] = JSON.parse(document.getElementById("data").textContent);
const table = document.getElementById("queries");
const [filter, more, shown] = ["filter", "more", "shown"].map(id => document.getElementById(id));
const PAGE = 200;
const NAME_COLUMNS = 3;
let limit = PAGE;

function draw() {
  const wanted = filter.value.toLowerCase();
  const matches = line => line.slice(0, NAME_COLUMNS).some(name => name.toLowerCase().includes(wanted));
  const matching = lines.filter(matches);
  table.tBodies[0].replaceChildren();
  for (const line of matching.slice(0, limit)) {
    const row = table.tBodies[0].insertRow();
    const best = Math.min(...line.filter(value => typeof value === "number"));
    line.forEach((value, column) => {
      const cell = row.insertCell();
      const isTime = typeof value === "number";
      cell.textContent = isTime ? value.toFixed(3) : value;
      cell.className = value === best ? "best" : !isTime && column >= NAME_COLUMNS ? "undecided" : "";
    });
  }
  shown.textContent = `${Math.min(limit, matching.length)} of ${matching.length} queries.`;
  more.hidden = limit >= matching.length;
}

// Times come before the words that stand for undecided runs.
function compare(a, b) {
  if (typeof a !== typeof b) return typeof a === "number" ? -1 : 1;
  return a < b ? -1 : a > b ? 1 : 0;
}

const head = table.tHead.insertRow();
titles.forEach((title, column) => {
  const cell = head.appendChild(document.createElement("th"));
  const button = cell.appendChild(document.createElement("button"));
  button.textContent = title;
  cell.onclick = () => {
    const sign = cell.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of head.cells) other.removeAttribute("aria-sort");
    cell.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    lines.sort((a, b) => sign * compare(a[column], b[column]));
    draw();
  };
});
filter.oninput = draw;
more.onclick = () => { limit += 5 * PAGE; draw(); };
draw();

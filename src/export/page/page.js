
// The table of values, and the controls that step through the run.

function values(box) {
  const rows = ["variables", "clocks"].flatMap((kind) =>
    data[kind].map(([name], index) => ({ kind, name, index, cell: add(box, "span", { class: kind === "clocks" ? "clock" : "" }) })),
  );
  box.hidden = !rows.length;
  return function show(step) {
    let firstChanged;
    for (const { kind, name, index, cell } of rows) {
      const [since, value] = latest(changes[kind][index], step);
      const text = `${name} = ${kind === "clocks" ? clockAt(index, step) : value}`;
      if (cell.textContent !== text) cell.textContent = text;
      if (cell.classList.toggle("changed", step > 0 && since === step)) firstChanged ??= cell;
    }
    const offset = firstChanged ? firstChanged.getBoundingClientRect().top - box.getBoundingClientRect().top : 0;
    if (offset < 0 || offset > box.clientHeight - 20) box.scrollTop += offset - 8;
  };
}

const byId = (id) => document.getElementById(id);
let shownStep = 0;

function select(step) {
  shownStep = Math.max(0, Math.min(lastStep, step));
  const isLooped = data.loop_start !== null && shownStep > data.loop_start;
  byId("slider").value = shownStep;
  byId("position").textContent = `step ${shownStep} of ${lastStep}, time ${timeAt(shownStep)}${isLooped ? ", in the loop" : ""}`;
  for (const show of views) show(shownStep);
}

document.title = `${data.title}: ${data.query}`;
byId("model").textContent = data.title;
byId("query").textContent = data.query;
byId("verdict").textContent = data.verdict;
for (const line of data.explanation) add(byId("explanation"), "li", {}, line);
const views = [timeline(byId("timeline"), select), sequenceChart(byId("chart"), select), values(byId("values")), automata(byId("automata"))];

const buttons = { first: -Infinity, previous: -1, next: 1, last: Infinity };
for (const [id, distance] of Object.entries(buttons)) byId(id).addEventListener("click", () => select(shownStep + distance));
const keys = { Home: -Infinity, PageUp: -10, ArrowUp: -1, ArrowLeft: -1, ArrowRight: 1, ArrowDown: 1, PageDown: 10, End: Infinity };
document.addEventListener("keydown", (event) => {
  if (!(event.key in keys) || event.altKey || event.ctrlKey || event.metaKey || event.target instanceof HTMLSelectElement) return;
  event.preventDefault();
  select(shownStep + keys[event.key]);
});
byId("slider").max = lastStep;
byId("slider").addEventListener("input", (event) => select(Number(event.target.value)));
const selectLinked = () => select(Math.trunc(Number(location.hash.slice(1))) || 0);
addEventListener("hashchange", selectLinked);
selectLinked();

// The state after any number of steps. The data has only what each step changes.

const data = JSON.parse(document.getElementById("data").textContent);
const lastStep = data.steps.length;
const drawingOf = (process) => data.drawings[data.processes[process].drawing];
const timeAt = (step) => (step ? data.steps[step - 1].time : "0");
const movesAt = (step) => (step ? data.steps[step - 1].moves : []);
const targetOf = (move) => drawingOf(move.process).edges[move.edges.at(-1)].target;

// For each process, variable and clock: the steps that set it, each with the value.
const changes = {
  locations: data.processes.map((process) => [[0, process.initial]]),
  variables: data.variables.map(([, value]) => [[0, value]]),
  clocks: data.clocks.map(([, value]) => [[0, value]]),
};
data.steps.forEach((step, index) => {
  for (const move of step.moves) changes.locations[move.process].push([index + 1, targetOf(move)]);
  for (const kind of ["variables", "clocks"]) {
    for (const [which, value] of step[kind]) changes[kind][which].push([index + 1, value]);
  }
});

// By bisection. It is 0 if the test never holds.
function lastIndexWhere(length, holds) {
  let [low, high] = [0, length];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (holds(middle)) low = middle;
    else high = middle;
  }
  return low;
}

const latest = (list, step) => list[lastIndexWhere(list.length, (index) => list[index][0] <= step)];
const locationAt = (process, step) => latest(changes.locations[process], step)[1];

// Times are exact fractions like "7/2".
function clockAt(clock, step) {
  const [since, value] = latest(changes.clocks[clock], step);
  let [top, bottom] = [0n, 1n];
  for (const [text, sign] of [[value, 1n], [timeAt(step), 1n], [timeAt(since), -1n]]) {
    const [numerator, denominator = 1n] = text.split("/").map(BigInt);
    [top, bottom] = [top * denominator + sign * numerator * bottom, bottom * denominator];
  }
  const gcd = (a, b) => (b ? gcd(b, a % b) : a);
  const divisor = gcd(top, bottom);
  return bottom === divisor ? `${top / divisor}` : `${top / divisor}/${bottom / divisor}`;
}

function add(parent, tag, attributes = {}, text = "") {
  const isSvg = tag === "svg" || parent instanceof SVGElement;
  const node = isSvg ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

// The outline of an arrowhead at `to`, for a line that comes from `from`.
function arrowhead(from, to, size) {
  const angle = Math.atan2(to[1] - from[1], to[0] - from[0]);
  const corner = (turn) => [to[0] - size * Math.cos(angle + turn), to[1] - size * Math.sin(angle + turn)];
  return `M${to} L${corner(0.4)} L${corner(-0.4)} Z`;
}

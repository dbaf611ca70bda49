
// Each process as an automaton, at the model's own coordinates or else on a circle.

function layOut({ nodes, edges }) {
  const isPlaced = nodes.every((node) => node.position);
  const radius = Math.max(70, 18 * nodes.length);
  const onCircle = (index) => {
    const angle = (2 * Math.PI * index) / nodes.length;
    return [-1.3 * radius * Math.cos(angle), -radius * Math.sin(angle)];
  };
  const centres = nodes.map((node, index) => (isPlaced ? node.position : onCircle(index)));
  const parallel = new Map();
  const lines = edges.map(({ source, target, nails }) => {
    const [from, to] = [centres[source], centres[target]];
    const earlier = parallel.get(`${source} ${target}`) ?? 0;
    if (isPlaced && (nails.length || source !== target)) return [from, ...nails, to];
    parallel.set(`${source} ${target}`, earlier + 1);
    const bend = 14 + 10 * earlier;
    if (source === target) return [from, [from[0] - bend, from[1] + 20 + bend], [from[0] + bend, from[1] + 20 + bend], to];
    const [dx, dy] = [to[0] - from[0], to[1] - from[1]];
    const scale = bend / Math.hypot(dx, dy);
    return [from, [from[0] + dx / 2 + dy * scale, from[1] + dy / 2 - dx * scale], to];
  });
  const points = centres.concat(lines.flat());
  const extent = (axis, pick) => points.reduce((most, point) => pick(most, point[axis]), points[0][axis]);
  const [left, top] = [extent(0, Math.min), extent(1, Math.min)];
  return { centres, lines, left, top, width: extent(0, Math.max) - left, height: extent(1, Math.max) - top };
}

const layouts = data.drawings.map(layOut);
const labelsOf = (edge) => [edge.guard, edge.sync, edge.update].filter(Boolean);

function drawAutomaton(figure, process) {
  const { nodes, edges } = drawingOf(process);
  const { centres, lines, left, top, width, height } = layouts[data.processes[process].drawing];
  // A large drawing is scaled down, so its text and circles are made larger.
  const zoom = Math.min(2.2, Math.max(1, width / 520, height / 380));
  const [radius, pad] = [10 * zoom, 50 * zoom];
  const view = [left - 0.5 * pad, top - 0.6 * pad, width + 2.4 * pad, height + pad];
  const svg = add(figure, "svg", { viewBox: view.join(" "), "font-size": 13 * zoom });
  svg.style.maxWidth = `${view[2]}px`;
  const edgeShapes = edges.map((edge, index) => {
    const [before, centre] = lines[index].slice(-2);
    const share = radius / (Math.hypot(centre[0] - before[0], centre[1] - before[1]) || 1);
    const end = centre.map((value, axis) => value + (before[axis] - value) * share);
    const shape = add(svg, "g", { class: "edge" });
    add(shape, "title", {}, labelsOf(edge).join("\n"));
    add(shape, "path", { d: `M${[...lines[index].slice(0, -1), end].join(" L")}` });
    add(shape, "path", { class: "tip", d: arrowhead(before, end, 8 * zoom) });
    return shape;
  });
  const nodeShapes = nodes.map(({ name, kind, invariant }, index) => {
    const [x, y] = centres[index];
    const circle = add(svg, "circle", { class: "node", cx: x, cy: y, r: kind === "branchpoint" ? radius / 2 : radius });
    add(circle, "title", {}, [name, invariant].filter(Boolean).join("\n"));
    const letter = { urgent: "U", committed: "C" }[kind];
    if (letter) add(svg, "text", { x, y: y + radius / 2, "text-anchor": "middle" }, letter);
    // Such names are made up for locations that have none.
    if (!/^_(id|branch)\d+$/.test(name)) add(svg, "text", { class: "haloed", x: x + 0.8 * radius, y: y - 1.1 * radius }, name);
    return circle;
  });
  return { edgeShapes, nodeShapes };
}

function automata(box) {
  let current = 0;
  const cards = data.processes.map(({ drawing }) => {
    const figure = add(box, "figure", { class: layouts[drawing].width > 300 ? "wide" : "" });
    return { figure, caption: add(figure, "figcaption"), shapes: null, marked: [], shown: null };
  });

  function update(card, process) {
    const move = movesAt(current).find((move) => move.process === process);
    const location = locationAt(process, current);
    if (card.shown === (move ?? location)) return;
    card.shown = move ?? location;
    const { nodes, edges } = drawingOf(process);
    const { name, invariant } = nodes[location];
    card.figure.classList.toggle("moved", Boolean(move));
    card.caption.replaceChildren();
    add(card.caption, "b", {}, data.processes[process].name);
    add(card.caption, "span", {}, ` at ${name}${invariant ? ` (${invariant})` : ""}`);
    if (move) add(card.caption, "code", {}, [move.select, ...move.edges.flatMap((edge) => labelsOf(edges[edge]))].filter(Boolean).join("; "));
    if (!card.shapes) return;
    for (const shape of card.marked) shape.classList.remove("current");
    card.marked = [card.shapes.nodeShapes[location], ...(move?.edges ?? []).map((edge) => card.shapes.edgeShapes[edge])];
    for (const shape of card.marked) shape.classList.add("current");
  }

  function draw(card, process) {
    if (card.shapes) return;
    Object.assign(card, { shapes: drawAutomaton(card.figure, process), shown: null });
    update(card, process);
  }

  // All but the first few are drawn once they come into view.
  cards.forEach((card, process) => {
    if (process < 8) return draw(card, process);
    card.figure.style.minHeight = "160px";
    new IntersectionObserver((seen) => seen.some((entry) => entry.isIntersecting) && draw(card, process)).observe(card.figure);
  });

  return function show(step) {
    current = step;
    for (const { process } of movesAt(step).slice(0, 8)) draw(cards[process], process);
    cards.forEach(update);
  };
}

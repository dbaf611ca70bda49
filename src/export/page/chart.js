
// The sequence chart. Only the rows in view are drawn, so a long run is as quick as a short one.

function sequenceChart(box, select) {
  const [HEAD, MARGIN, LETTER] = [30, 84, 7];
  // Browsers cap the height of an element near 33 million pixels.
  const ROW = Math.min(40, 3e7 / (lastStep + 1));
  const lanes = data.processes.length;
  const longestName = data.processes.reduce((most, { name }) => Math.max(most, name.length), 8);
  const narrowest = Math.min(160, longestName * LETTER + 20);
  const full = HEAD + (lastStep + 1.2) * ROW;
  box.style.setProperty("--full", `${full + 20}px`);
  const sheet = add(box, "div");
  const svg = add(sheet, "svg");
  let [lane, current] = [0, 0];
  const x = (process) => MARGIN + (process + 0.5) * lane;
  const y = (step) => HEAD + (step + 0.6) * ROW - box.scrollTop;

  function centred(text, left, top, style) {
    const room = Math.floor((lane - 16) / LETTER);
    const shown = text.length > room ? text.slice(0, room - 1) + "…" : text;
    const width = shown.length * LETTER + 12;
    if (style === "state") add(svg, "rect", { class: style, x: left - width / 2, y: top - 9, width, height: 18, rx: 9 });
    const attributes = { x: left, y: top + 4, "text-anchor": "middle", class: style === "state" ? "" : style };
    add(add(svg, "text", attributes, shown), "title", {}, text);
    return width / 2;
  }

  const state = (process, node, step) => centred(drawingOf(process).nodes[node].name, x(process), y(step), "state");

  function drawStep(step) {
    const [sender, ...receivers] = movesAt(step);
    if (!step) data.processes.forEach((process, index) => state(index, process.initial, 0));
    if (!sender) return;
    for (const { process } of receivers) add(svg, "path", { class: "message", d: `M${x(sender.process)},${y(step)} H${x(process)}` });
    state(sender.process, targetOf(sender), step);
    for (const receiver of receivers) {
      const side = Math.sign(sender.process - receiver.process);
      const end = [x(receiver.process) + side * state(receiver.process, targetOf(receiver), step), y(step)];
      add(svg, "path", { class: "message", d: arrowhead([x(sender.process), y(step)], end, 7) });
    }
    const towards = receivers.length ? Math.sign(receivers[0].process - sender.process) : 0;
    if (sender.sync) centred(sender.sync, x(sender.process) + (towards * lane) / 2, y(step) - 16, "haloed");
  }

  // The margin stays in view while the lanes scroll under it.
  function drawMargin(step) {
    const left = box.scrollLeft + 8;
    add(svg, "text", { x: left, y: y(step) - 3 }, step || "start");
    if (!step || timeAt(step) !== timeAt(step - 1)) add(svg, "text", { class: "faint", x: left, y: y(step) + 11 }, `t = ${timeAt(step)}`);
    if (step - 1 === data.loop_start) add(svg, "text", { class: "name", x: left + 42, y: y(step) - 3 }, "loop");
  }

  function draw() {
    lane = Math.max(narrowest, Math.min(200, (box.clientWidth - MARGIN) / lanes));
    const width = Math.floor(MARGIN + lanes * lane);
    const height = Math.min(box.clientHeight, full);
    Object.assign(sheet.style, { width: `${width}px`, height: `${full}px` });
    Object.assign(svg.style, { width: `${width}px`, height: `${height}px` });
    svg.replaceChildren();
    const band = (style, from, to) => {
      const [top, bottom] = [y(from) - 0.6 * ROW, y(to) + 0.4 * ROW].map((edge) => Math.max(0, Math.min(height, edge)));
      add(svg, "rect", { class: style, y: top, width, height: bottom - top });
    };
    if (data.loop_start !== null) band("looped", data.loop_start + 1, lastStep);
    band("selected", current, current);
    data.processes.forEach((_, process) => add(svg, "path", { class: "lane", d: `M${x(process)},0 V${height}` }));
    const first = Math.floor(box.scrollTop / ROW);
    const count = Math.min(lastStep + 1 - first, Math.ceil(height / ROW) + 1);
    const steps = Array.from({ length: count }, (_, row) => first + row);
    steps.forEach(drawStep);
    if (box.scrollLeft) add(svg, "rect", { class: "head", x: box.scrollLeft, width: MARGIN, height });
    steps.forEach(drawMargin);
    add(svg, "rect", { class: "head", width, height: HEAD });
    data.processes.forEach(({ name }, process) => centred(name, x(process), HEAD / 2, "name"));
  }

  box.addEventListener("scroll", draw);
  new ResizeObserver(draw).observe(box);
  svg.addEventListener("click", (event) => {
    const top = event.clientY - svg.getBoundingClientRect().top;
    if (top > HEAD) select(Math.floor((top + box.scrollTop - HEAD) / ROW));
  });
  draw();

  return function show(step) {
    current = step;
    if (y(step) < HEAD + ROW / 2 || y(step) > box.clientHeight - ROW / 2) box.scrollTop += y(step) - box.clientHeight / 2;
    for (const { process } of movesAt(step).slice(0, 1)) {
      const left = x(process) - box.scrollLeft;
      if (left < MARGIN + lane / 2 || left > box.clientWidth - lane / 2) box.scrollLeft += left - box.clientWidth / 2;
    }
    draw();
  };
}

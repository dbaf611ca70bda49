
// The timeline: a lane for each process, stopwatch and chosen variable. Only what is in view is drawn,
// and stretches too short to see are joined.

const numberOf = (fraction) => fraction.split("/").reduce((top, bottom) => top / bottom) * 1;
const instants = [0, ...data.steps.map((step) => numberOf(step.time))];

// A lane has `changes` as in run.js, and `look` gives the class and the text for a value of them.
function processLane(process) {
  const { nodes } = drawingOf(process);
  const look = (node) => [`place hue${node % 6}`, nodes[node].name];
  return { process, name: data.processes[process].name, style: "name", height: 24, changes: changes.locations[process], look };
}

function stopwatchLane({ clock, process, unused_at }) {
  const list = [];
  let stopped = [];
  for (let step = 0; step < lastStep; step++) {
    stopped = data.steps[step].stopped ?? stopped;
    const isUnused = process !== null && unused_at.includes(locationAt(process, step));
    const state = timeAt(step) === timeAt(step + 1) ? null : stopped.includes(clock) ? "stopped" : isUnused ? "unused" : "runs";
    if (state && state !== list.at(-1)?.[1]) list.push([list.length ? step : 0, state]);
  }
  const owner = process === null ? "" : `${data.processes[process].name}.`;
  const [name] = data.clocks[clock];
  const texts = { runs: "runs", stopped: "stopped", unused: "runs, but is set before it is used" };
  return {
    name: name.startsWith(owner) ? name.slice(owner.length) : name,
    style: owner ? "faint inner" : "name",
    height: 18,
    changes: list.length ? [...list, [lastStep, null]] : [[0, null]],
    look: (state) => state && [state, texts[state]],
    isTimed: true,
  };
}

function variableLane(variable) {
  const look = (value) => [value ? "value" : "value zero", `${value}`];
  return { name: data.variables[variable][0], style: "faint", height: 22, changes: changes.variables[variable], look };
}

// At first: a few that the query names or, failing that, a few that are no cells of arrays.
function tellingVariables(changing) {
  const words = new Set(data.query.match(/[\w.]+/g));
  const named = changing.filter((variable) => words.has(data.variables[variable][0]));
  return (named.length ? named : changing.filter((variable) => /^\w+$/.test(data.variables[variable][0]))).slice(0, 3);
}

function timeline(box, select) {
  const [HEAD, LETTER, THINNEST, TAIL] = [34, 7, 3, 64];
  const owned = (process) => data.stopwatches.filter((watch) => watch.process === process).map(stopwatchLane);
  const fixed = [...data.processes.flatMap((_, process) => [processLane(process), ...owned(process)]), ...owned(null)];
  const changing = [...data.variables.keys()].filter((variable) => changes.variables[variable].length > 1);
  const chosen = new Set(tellingVariables(changing));
  const sheet = add(box, "div");
  const svg = add(sheet, "svg");
  const [axis, menu] = [byId("axis"), byId("variable")];
  let [lanes, margin, width, cursor, current] = [[], 0, 1, null, 0];
  // The part of the axis that is in view.
  let [from, span] = [0, 1];
  const at = (step) => (axis.value === "time" ? instants[step] : step);
  const x = (place) => margin + ((place - from) / span) * width;
  const placeAt = (event) => from + ((event.clientX - svg.getBoundingClientRect().left - margin) / width) * span;
  const clamp = (value, least, most) => Math.max(least, Math.min(most, value));
  const lastStepUpTo = (place) => lastIndexWhere(lastStep + 1, (step) => at(step) <= place);

  function label(parent, text, left, top, room, style = "") {
    const letters = [...text];
    const most = Math.floor(room / LETTER);
    if (letters.length > most && most < 3) return;
    const shown = letters.length > most ? letters.slice(0, most - 1).join("") + "…" : text;
    return add(parent, "text", { x: left, y: top, class: style }, shown);
  }

  // The last state has no duration, and stands in the space after the end.
  function drawLane({ name, changes, look, height, isTimed }, top) {
    const right = margin + width + TAIL;
    const bar = (style, left, end, tip) => {
      const inset = style === "unused" ? height / 2 - 1.5 : 1;
      add(add(svg, "rect", { class: style, x: left, y: top + inset, width: end - left, height: height - 1 - 2 * inset }), "title", {}, tip);
    };
    const crowds = [];
    const first = lastIndexWhere(changes.length, (index) => at(changes[index][0]) < from);
    for (let index = first; index < changes.length && x(at(changes[index][0])) <= right; index++) {
      const [[step, value], next] = [changes[index], changes[index + 1]];
      const [left, end] = [Math.max(margin, x(at(step))), next ? Math.min(right, x(at(next[0]))) : right];
      const [style, text] = look(value) || [];
      if (!style || end < left) continue;
      if (end - left < THINNEST && !(isTimed && end - left >= 1)) {
        if (!(left - crowds.at(-1)?.end < THINNEST)) crowds.push({ left, texts: [], step });
        Object.assign(crowds.at(-1), { end }).texts.push(text);
        continue;
      }
      bar(style, left, end, `${name}: ${text}, from time ${timeAt(step)}${next ? ` to ${timeAt(next[0])}` : ""}`);
      if (!isTimed) label(svg, text, left + 4, top + height / 2 + 4, end - left - 6);
    }
    for (const { left, end, texts, step } of crowds) {
      const listed = texts.slice(0, 8).join(", ") + (texts.length > 8 ? ` and ${texts.length - 8} more` : "");
      bar("brief", left - 1, end + 1, `${name}: ${listed}, from time ${timeAt(step)}`);
    }
  }

  function drawAxis(height) {
    const rough = (span * 90) / width;
    const power = 10 ** Math.floor(Math.log10(rough));
    const unit = Math.max(axis.value === "time" ? 0 : 1, [1, 2, 5, 10].find((factor) => factor * power >= rough) * power);
    add(svg, "rect", { class: "head", width: "100%", height: HEAD });
    add(svg, "text", { class: "faint", x: 8, y: 13 }, axis.value);
    for (let count = 0; count <= span / unit; count++) {
      const place = (Math.ceil(from / unit) + count) * unit;
      if (x(place) > margin + width + 1 || place > at(lastStep)) break;
      add(svg, "path", { class: "grid", d: `M${x(place)},16 V${height}` });
      add(svg, "text", { class: "faint", x: x(place), y: 13, "text-anchor": "middle" }, `${Number(place.toPrecision(14))}`);
    }
    // Where several steps share an instant, their number.
    for (let step = lastStepUpTo(from - span * 1e-9) + 1, free = 0; axis.value === "time" && step <= lastStep && at(step) <= from + span; ) {
      const [last, left] = [lastStepUpTo(at(step)), x(at(step))];
      const text = `×${last - step + Number(movesAt(last).length > 0)}`;
      if (last > step && text !== "×1" && left >= free) {
        add(add(svg, "text", { class: "burst", x: left + 2, y: HEAD - 5 }, text), "title", {}, `steps ${step} to ${last}, all at time ${timeAt(step)}`);
        free = left + LETTER * (text.length + 3);
      }
      step = last + 1;
    }
  }

  function drawLoop(height) {
    const left = clamp(x(at(data.loop_start)), margin, margin + width + TAIL);
    const end = clamp(x(at(lastStep)), margin, margin + width + TAIL);
    if (x(at(data.loop_start)) > margin + width) return;
    add(svg, "rect", { class: "loop", x: left - 1, y: HEAD - 1, width: end - left + 2, height: height - HEAD });
    add(svg, "text", { class: "loop-name haloed", x: end + 4, y: HEAD - 5 }, "↺ loop");
  }

  function draw() {
    const full = lanes.reduce((sum, lane) => sum + lane.height, HEAD + 4);
    sheet.style.height = `${full}px`;
    const height = Math.min(full, box.clientHeight);
    margin = Math.min(box.clientWidth / 4, lanes.reduce((most, { name }) => Math.max(most, name.length), 6) * (LETTER + 1) + 24);
    width = Math.max(1, box.clientWidth - margin - TAIL - 8);
    Object.assign(svg.style, { width: `${box.clientWidth}px`, height: `${height}px` });
    svg.replaceChildren();
    const hatch = add(svg, "pattern", { id: "hatch", width: 5, height: 5, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" });
    add(hatch, "rect", { width: 1.2, height: 5 });
    let top = HEAD - box.scrollTop;
    for (const lane of lanes) {
      if (top + lane.height > HEAD && top < height) {
        drawLane(lane, top);
        const indent = lane.style.includes("inner") ? 20 : 8;
        const name = label(svg, lane.name, indent, top + lane.height / 2 + 4, margin - indent - 8, lane.style);
        if (name) add(name, "title", {}, lane.name);
      }
      top += lane.height;
    }
    drawAxis(height);
    if (data.loop_start !== null) drawLoop(height);
    cursor = add(svg, "path", { class: "cursor" });
    placeCursor();
  }

  function placeCursor() {
    const left = x(at(current));
    cursor.setAttribute("d", left < margin - 1 ? "" : `M${left},16 V${box.clientHeight}`);
  }

  function view(start, length) {
    const whole = at(lastStep) || 1;
    span = clamp(length, whole * 1e-9, whole);
    from = clamp(start, 0, whole - span);
    draw();
  }

  function reveal(process) {
    const above = lanes.slice(0, lanes.findIndex((lane) => lane.process === process));
    const top = above.reduce((sum, lane) => sum + lane.height, 0) - box.scrollTop;
    if (top < 0 || top > box.clientHeight - HEAD - 24) box.scrollTop += top - (box.clientHeight - HEAD) / 2;
  }

  const zoom = (factor, around) => view(around - (around - from) * factor, span * factor);
  const zoomAtCursor = (factor) => zoom(factor, clamp(at(current), from, from + span));

  function choose() {
    lanes = [...fixed, ...[...chosen].map(variableLane)];
    menu.replaceChildren();
    add(menu, "option", { value: "" }, "Variables…");
    for (const variable of changing) add(menu, "option", { value: variable }, `${chosen.has(variable) ? "✓ " : ""}${data.variables[variable][0]}`);
  }

  menu.hidden = !changing.length;
  menu.addEventListener("change", () => {
    if (!chosen.delete(Number(menu.value))) chosen.add(Number(menu.value));
    choose();
    draw();
    box.scrollTop = box.scrollHeight;
  });
  byId("legend").hidden = !data.stopwatches.length;
  axis.value = instants[lastStep] > 0 ? "time" : "step";
  axis.addEventListener("change", () => view(0, Infinity));
  byId("closer").addEventListener("click", () => zoomAtCursor(1 / 2));
  byId("further").addEventListener("click", () => zoomAtCursor(2));
  svg.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoom(2 ** clamp(event.deltaY / 100, -1, 1), placeAt(event));
  });
  // A drag pans, and a click selects.
  let grab = null;
  svg.addEventListener("pointerdown", (event) => {
    if (event.button === 0) grab = { place: placeAt(event), x: event.clientX, isDrag: false };
  });
  addEventListener("pointermove", (event) => {
    if (grab && (grab.isDrag ||= Math.abs(event.clientX - grab.x) > 4)) view(from + grab.place - placeAt(event), span);
  });
  addEventListener("pointerup", (event) => {
    if (grab && !grab.isDrag && placeAt(event) >= from) select(lastStepUpTo(placeAt(event)));
    grab = null;
  });
  addEventListener("pointercancel", () => (grab = null));
  box.addEventListener("scroll", draw);
  new ResizeObserver(draw).observe(box);
  choose();
  view(0, Infinity);

  return function show(step) {
    current = step;
    if (at(step) < from || at(step) > from + span) view(at(step) - span / 2, span);
    else placeCursor();
    // After a click, the lane that was clicked stays in view.
    if (!grab && movesAt(step).length) reveal(movesAt(step)[0].process);
  };
}

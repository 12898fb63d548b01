// The plots that are drawn as SVG, and so can be saved as they are. Text only ever becomes a text node.
const LEVEL_COLOURS = { standard: "#7c3aed", compound: "#15803d", isomer: "#2563eb", formula: "#0e7490", analogue: "#c2410c", match: "#0f766e", none: "#94a3b8" };

function shape(tag, attributes = {}, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return node;
}

const picture = (width, height, label, ...children) =>
  shape("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label, "font-family": "Inter, system-ui, sans-serif", "font-size": 11, fill: "#475569" }, children);
const caption = (x, y, text, anchor = "middle") => shape("text", { x, y, "text-anchor": anchor }, String(text));
const haloed = (...captions) => shape("g", { stroke: "#fff", "stroke-width": 3, "paint-order": "stroke" }, captions);
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
const asImage = (svg) => `data:image/svg+xml,${encodeURIComponent(svg)}`;
const rangeOf = (values) => values.reduce(([low, high], value) => [Math.min(low, value), Math.max(high, value)], [values[0] ?? 0, values[0] ?? 1]);

function saveFile(name, type, text) {
  const href = URL.createObjectURL(new Blob([text], { type }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10_000);
}

// An apostrophe keeps a spreadsheet from taking text for a formula.
function saveCsv(name, columns, rows) {
  const cell = (value) => (typeof value === "string" ? `"${value.replace(/^\s*[=+\-@]/, "'$&").replaceAll('"', '""')}"` : (value ?? ""));
  saveFile(name, "text/csv", `\ufeff${[columns, ...rows].map((values) => values.map(cell).join(",")).join("\n")}\n`);
}

const saveSvg = (svg, name) => saveFile(name, "image/svg+xml", new XMLSerializer().serializeToString(svg));

function axisOf(values, from, to, room = 70) {
  let [low, high] = rangeOf(values);
  const margin = (high - low) * 0.05 || 1;
  [low, high] = [low - margin, high + margin];
  const rough = ((high - low) * room) / Math.abs(to - from);
  const step = [1, 2, 5, 10].map((digit) => digit * 10 ** Math.floor(Math.log10(rough))).find((size) => size >= rough);
  const ticks = [];
  for (let tick = Math.ceil(low / step); tick * step <= high; tick++) ticks.push(Number((tick * step).toPrecision(10)));
  return Object.assign((value) => from + ((value - low) * (to - from)) / (high - low), { ticks });
}

function mirrorSvg({ query, reference }, width = 720, height = 340) {
  const colours = { matched: "#2563eb", shifted: "#ea580c" };
  const sides = [[query, -1], [reference, 1]].filter(([side]) => side);
  const x = axisOf(sides.flatMap(([side]) => [...side.mz, side.precursor_mz]).filter(Boolean), 24, width - 24);
  const zero = reference ? (height - 18) / 2 : height - 20;
  const reach = (zero - 32) / 100;
  const stick = (mz, end, stroke, more = {}) => shape("path", { d: `M${x(mz)} ${zero}V${end}`, stroke, "stroke-width": 1.6, ...more });
  const parts = sides.map(([side, sign]) => {
    const taken = [];
    const peaks = side.mz.map((mz, peak) => [mz, side.intensity[peak], side.match?.[peak]]).sort((a, b) => b[1] - a[1]);
    return [
      side.precursor_mz && stick(side.precursor_mz, zero + sign * 100 * reach, "#cbd5e1", { "stroke-dasharray": "3 3" }),
      caption(2, zero + sign * (zero - 10) + 4, shortened(side.name ?? side.id ?? "Your spectrum", width / 7), "start"),
      peaks.map(([mz, intensity, kind]) => {
        const end = zero + sign * intensity * reach;
        const isClear = taken.length < 8 && taken.every((other) => Math.abs(other - x(mz)) > 54) && taken.push(x(mz));
        return [stick(mz, end, colours[kind] ?? "#94a3b8"), isClear && caption(Math.min(Math.max(x(mz), 28), width - 28), end + 4 + 8 * sign, mz.toFixed(4))].filter(Boolean);
      }),
    ].flat(2);
  });
  const ticks = x.ticks.filter((tick) => x(tick) < width - 44).map((tick) => caption(x(tick), height - 3, tick));
  return picture(width, height, "Mirror plot", shape("path", { d: `M0 ${zero}H${width}`, stroke: "#475569" }), parts, ticks, caption(width - 2, height - 3, "m/z", "end"));
}

function abundanceSvg(samples, values, width) {
  const [height, step] = [73, width / samples.length];
  const top = rangeOf([0, ...values.map((value) => value ?? 0)])[1] || 1;
  const bars = samples.map((sample, place) => {
    const size = (Math.max(values[place] ?? 0, 0) / top) * (height - 31);
    const bar = shape("rect", { x: (place + 0.1) * step, y: height - 17 - size, width: 0.8 * step, height: size + 0.5, fill: "#93b4f5" }, shape("title", {}, `${sample}: ${values[place] ?? "not measured"}`));
    return [bar, step > 44 && caption((place + 0.5) * step, height - 5, shortened(sample, step / 6.5))];
  });
  const highest = `Abundance, up to ${Number(top.toPrecision(3)).toLocaleString("en")} in ${shortened(samples[values.indexOf(top)] ?? "no sample", 28)}`;
  return picture(width, height, "Abundances", caption(0, 10, highest, "start"), bars);
}

// One path for each level keeps 20,000 points quick to draw.
function mapSvg(all, shown, chosen, choose, width, height) {
  const isPlaced = (row) => row.mz != null && row.retention_time != null;
  const x = axisOf(all.filter(isPlaced).map((row) => row.retention_time / 60), 54, width - 12);
  const y = axisOf(all.filter(isPlaced).map((row) => row.mz), height - 36, 10, 45);
  const points = shown.filter(isPlaced).map((row) => [x(row.retention_time / 60), y(row.mz), row]);
  const dots = Object.entries(LEVEL_COLOURS).reverse().map(([level, stroke]) => {
    const d = points.filter((point) => point[2].level === level).map(([left, top]) => `M${left.toFixed(1)} ${top.toFixed(1)}h0`).join("");
    return d && shape("path", { d, stroke, "stroke-width": level === "none" ? 4 : 8, "stroke-linecap": "round", opacity: 0.8 });
  });
  const ring = points.filter((point) => point[2] === chosen).map(([cx, cy]) => shape("circle", { cx, cy, r: 9, fill: "none", stroke: "#0f172a", "stroke-width": 2 }));
  const grid = x.ticks.map((tick) => `M${x(tick)} 10V${height - 36}`).join("") + y.ticks.map((tick) => `M54 ${y(tick)}H${width - 12}`).join("");
  const labels = [x.ticks.map((tick) => caption(x(tick), height - 22, tick)), y.ticks.map((tick) => caption(48, y(tick) + 4, tick, "end"))];
  const titles = [caption(width / 2, height - 5, points.length ? "Retention time, min" : "No feature here has both an m/z and a time."), caption(2, 12, "m/z", "start")];
  const svg = picture(width, height, "Map of m/z against time", shape("path", { d: grid, stroke: "#eef2f7" }), labels.flat(), titles, dots.filter(Boolean), ring);
  svg.onclick = (event) => {
    const gap = ([left, top, row]) => Math.hypot(left - event.offsetX, top - event.offsetY) - 3 * (row.level !== "none");
    const nearest = points.reduce((best, point) => (gap(point) < gap(best) ? point : best), points[0]);
    if (nearest && gap(nearest) < 14) choose(nearest[2]);
  };
  return svg;
}

// Each node moves to the nearest free cell of a grid, so that no structure covers another.
function spreadOut(spots, width, height) {
  const [across, down] = [Math.max(1, Math.floor(width / 140)), Math.max(1, Math.floor(height / 92))];
  const cells = Array.from({ length: across * down }, (_, cell) => [(((cell % across) + 0.5) * width) / across, ((Math.floor(cell / across) + 0.42) * height) / down]);
  for (const [row, [x, y]] of spots) {
    const gaps = cells.map(([left, top]) => Math.hypot(left - x, top - y));
    spots.set(row, cells.splice(gaps.indexOf(rangeOf(gaps)[0]), 1)[0] ?? [x, y]);
  }
}

// Without a ``family`` this draws every family small. With one, its members get their names and structures.
function networkSvg({ rows, edges }, family, { shown, chosen, choose, structures, width, height }) {
  const nodes = rows.filter((row) => row.spot && (!family || row.family === family));
  const [[left, right], [top, bottom]] = [0, 1].map((side) => rangeOf(nodes.map((row) => row.spot[side])));
  const margin = family ? 60 : 14;
  const room = family ? Math.max(1, (150 * Math.sqrt(nodes.length)) / Math.sqrt(width * height)) : 1;
  const [wide, high] = [room * width, room * height];
  const scales = [(wide - 2 * margin) / (right - left || 1), (high - 2 * margin) / (bottom - top || 1)].map((scale) => Math.min(scale, 260));
  const spots = new Map(nodes.map((row) => [row, [wide / 2 + (row.spot[0] - (left + right) / 2) * scales[0], high / 2 + (row.spot[1] - (top + bottom) / 2) * scales[1]]]));
  if (family) spreadOut(spots, wide, high);
  const at = (row) => spots.get(row);
  const lines = edges.filter(([first]) => !family || rows[first].family === family).map(([first, second, strength, difference]) => {
    const [[x1, y1], [x2, y2]] = [at(rows[first]), at(rows[second])];
    const isOwn = [rows[first], rows[second]].includes(chosen);
    // On a grid, a straight edge would run through the nodes between its ends.
    const bend = [y2 - y1, x1 - x2].map((side) => (family ? 0.17 * side : 0));
    const path = shape("path", { d: `M${x1} ${y1}Q${(x1 + x2) / 2 + 2 * bend[0]} ${(y1 + y2) / 2 + 2 * bend[1]} ${x2} ${y2}`, fill: "none", stroke: isOwn ? "#93b4f5" : family ? "#e8edf3" : "#cbd5e1", "stroke-width": family ? 4 * strength : 1 });
    return [path, family && isOwn && caption((x1 + x2) / 2 + bend[0], (y1 + y2) / 2 + bend[1], difference ?? "")];
  });
  const marks = nodes.map((row) => {
    const [[cx, cy], drawing] = [at(row), family && row.level !== "formula" && structures[row.smiles]];
    const colour = LEVEL_COLOURS[row.level];
    const border = { stroke: row === chosen ? "#0f172a" : colour, "stroke-width": row === chosen ? 3 : 1 };
    const body = drawing
      ? [shape("rect", { x: cx - 46, y: cy - 29, width: 92, height: 58, rx: 6, fill: "#fff", ...border }), shape("image", { x: cx - 44, y: cy - 27, width: 88, height: 54, href: asImage(drawing) })]
      : shape("circle", { cx, cy, r: family ? 8 : row.level === "none" ? 2.5 : 4.5, fill: colour, ...border });
    const mark = shape("g", { opacity: shown.has(row) ? 1 : 0.18, cursor: "pointer" }, shape("title", {}, row.label), body, family && haloed(caption(cx, cy + (drawing ? 41 : 21), shortened(row.label, 22))));
    return Object.assign(mark, { onclick: () => choose(row) });
  });
  const svg = picture(wide, high, "Network of the features", lines.map(([path]) => path), marks, haloed(lines.map(([, label]) => label)), !nodes.length && caption(wide / 2, 40, "No two features are likely relatives."));
  return Object.assign(svg, { style: `width:${wide}px;height:${high}px`, centre: at(chosen) });
}

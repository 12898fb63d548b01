// A study as a table, a map and a network, with one feature beside them. The page and the HTML file share it.
function showWorkbench(holder, study, source) {
  const ROW_HEIGHT = 30;
  const make = (tag, properties = {}, ...children) => {
    const node = Object.assign(document.createElement(tag), properties);
    node.append(...children.flat().filter((child) => child != null && child !== false && child !== ""));
    return node;
  };
  const button = (text, onclick, className = "") => make("button", { type: "button", onclick, className }, text);
  const fixed = (digits) => (value) => value?.toFixed(digits);
  const percent = (value) => (value == null ? null : value > 0.99 ? ">99%" : `${Math.round(100 * value)}%`);
  const badge = (level) => make("span", { className: "level", style: `color:${LEVEL_COLOURS[level]}` }, level === "none" ? "–" : level);
  const levels = Object.keys(LEVEL_COLOURS);
  const rows = study.rows.map((values, place) => {
    const row = { ...Object.fromEntries(study.columns.map((name, column) => [name, values[column]])), values, place, ...study.nodes[place], relatives: [] };
    const claims = { formula: row.formula, analogue: `like ${row.name}`, none: null };
    row.answer = row.level in claims ? claims[row.level] : (row.name ?? row.library_id);
    row.label = row.answer ?? (row.mz ? `m/z ${row.mz.toFixed(4)}` : `feature ${row.feature_id}`);
    row.text = [row.feature_id, row.mz?.toFixed(4), row.answer, row.name, row.formula, row.inchikey, row.flags, row.alternatives].join("\n").toLowerCase();
    return row;
  });
  for (const [first, second, strength, difference] of study.edges) {
    rows[first].relatives.push({ row: rows[second], strength, difference });
    rows[second].relatives.push({ row: rows[first], strength, difference });
  }
  // Each column has its field, its title, how it is shown, and whether a phone has room for it.
  const columns = [
    ["feature_id", "Id", String, false],
    ["mz", "m/z", fixed(4), true],
    ["retention_time", "Min", (seconds) => (seconds == null ? null : (seconds / 60).toFixed(2)), false],
    ["level", "Level", badge, true],
    ["answer", "Annotation", (text) => text, true],
    ["confidence", "Sure", percent, true],
    ["score", "Score", fixed(2), false],
    ["flags", "Flags", (text) => text, false],
  ];
  const state = { view: "Table", order: "level", sign: 1, chosen: null, family: null, shown: rows, structures: {}, scrolled: 0 };
  const text = make("input", { type: "search", placeholder: "Name, formula, m/z or flag", ariaLabel: "Filter by text", oninput: refresh });
  const options = (pairs) => pairs.map(([value, label]) => make("option", { value }, label));
  const counts = (level) => rows.filter((row) => row.level === level).length;
  const present = levels.filter(counts);
  const level = make("select", { ariaLabel: "Level", onchange: refresh }, options([["", "Every level"], ["named", "Any annotation"], ...present.map((name) => [name, `${name} (${counts(name)})`])]));
  const fdr = make("select", { ariaLabel: "FDR", onchange: refresh }, options([["", "Any q-value"], ...[0.2, 0.1, 0.05, 0.02, 0.01].filter((rate) => rate <= study.fdr).map((rate) => [rate, `FDR ${100 * rate}%`])]));
  const count = make("output", { className: "muted" });
  const tabs = ["Table", "Map", "Network", "Methods"].map((view) => button(view, () => (Object.assign(state, { view, family: null }), draw())));
  const [stage, side] = [make("div", { className: "stage" }), make("aside", { className: "feature" })];
  const back = button("All families", () => ((state.family = null), draw()));
  const save = button("Save SVG", () => saveSvg(stage.querySelector("svg"), `${state.view.toLowerCase()}.svg`));

  const downloadTable = () => saveCsv("features.csv", study.columns, state.shown.map((row) => row.values));

  function refresh() {
    const sought = text.value.trim().toLowerCase();
    const fits = (row) => row.text.includes(sought) && (!level.value || row.level === level.value || (level.value === "named" && row.level !== "none")) && (!fdr.value || (row.q_value ?? 1) <= fdr.value);
    const collator = new Intl.Collator("en", { numeric: true });
    const key = (row) => (state.order === "level" ? levels.indexOf(row.level) - (row.confidence ?? row.structure_similarity ?? row.score ?? 0) / 2 : row[state.order]);
    const compare = ([a], [b]) => (a == null || b == null ? (a == null) - (b == null) : state.sign * (typeof a === "string" ? collator.compare(a, b) : a - b));
    state.shown = rows.filter(fits).map((row) => [key(row), row]).sort(compare).map(([, row]) => row);
    count.value = `${state.shown.length.toLocaleString("en")} of ${rows.length.toLocaleString("en")} features`;
    stage.scrollTop = state.scrolled = 0;
    draw();
    if (state.chosen && state.shown.length > 0 && !state.shown.includes(state.chosen) && state.view === "Table") choose(state.shown[0], false);
  }

  // Only the rows in sight exist, between two spacers.
  function drawTable() {
    const first = Math.max(0, Math.floor(state.scrolled / ROW_HEIGHT) - 10);
    const visible = state.shown.slice(first, first + Math.ceil(innerHeight / ROW_HEIGHT) + 20);
    const spacer = (size) => make("tr", { ariaHidden: "true", style: `height:${size * ROW_HEIGHT}px` });
    const sortBy = (order) => (Object.assign(state, { order, sign: state.order === order ? -state.sign : 1 }), refresh());
    const kind = (field, onPhone) => `${field}${onPhone ? "" : " wide"}`;
    const titles = columns.map(([field, title, , onPhone]) =>
      make("th", { className: kind(field, onPhone), ariaSort: field === state.order ? (state.sign > 0 ? "ascending" : "descending") : null }, button(title, () => sortBy(field))),
    );
    const cells = (row) => columns.map(([field, , show, onPhone]) => make("td", { className: kind(field, onPhone), title: typeof row[field] === "string" ? row[field] : "" }, show(row[field])));
    const lines = visible.map((row) => make("tr", { className: "entry", ariaCurrent: String(row === state.chosen), onclick: () => (stage.focus({ preventScroll: true }), choose(row)) }, cells(row)));
    const body = make("tbody", {}, spacer(first), lines, spacer(state.shown.length - first - visible.length));
    stage.replaceChildren(make("table", {}, make("thead", {}, make("tr", {}, titles)), body));
  }

  function draw() {
    const { view, shown, chosen, family, structures } = state;
    const [width, height] = [stage.clientWidth, stage.clientHeight - 6];
    for (const tab of tabs) tab.ariaPressed = String(tab.textContent === view);
    [save.hidden, back.hidden] = [!["Map", "Network"].includes(view), view !== "Network" || !family];
    if (view === "Table") drawTable();
    if (view === "Table") stage.scrollTop = state.scrolled;
    if (width <= 0 || height <= 0) return; // it is hidden
    if (view === "Map") stage.replaceChildren(mapSvg(rows, shown, chosen, choose, width, height));
    if (view === "Methods") stage.replaceChildren(make("dl", { className: "methods" }, study.record.flatMap(([title, line]) => [make("dt", {}, title), make("dd", {}, line)])));
    if (view === "Network") {
      const svg = networkSvg({ rows, edges: study.edges }, family, { shown: new Set(shown), chosen, choose, structures, width, height });
      stage.replaceChildren(svg);
      if (family && svg.centre) stage.scrollTo(svg.centre[0] - width / 2, svg.centre[1] - height / 2);
    }
  }

  async function choose(row, opens = true) {
    Object.assign(state, { chosen: row, family: state.view === "Network" && opens ? row.family : null });
    draw();
    const detail = await source.detail(row.place).catch((error) => ({ error: error.message }));
    if (state.chosen !== row) return;
    holder.classList.toggle("opened", opens);
    const width = side.clientWidth - 28 > 0 ? side.clientWidth - 28 : 360;
    const plot = detail.query && mirrorSvg(detail, width, 230);
    const chance = percent(row.confidence);
    const claims = {
      standard: `Confirmed by your own standard${chance ? `, ${chance}` : ""}.`,
      compound: `This compound, ${chance}.`,
      match: row.library_id ? "The best library match, with no error rate." : "The name that its file gives it.",
      isomer: `This compound or a close isomer, ${chance}.`,
      formula: `This formula, ${chance}. The best match is ${row.name}.`,
      analogue: row.structure_similarity ? `A likely relative of ${row.name}, shifted by ${row.mass_shift}.` : `The spectrum is like that of ${row.name}.`,
      none: plot ? "No library spectrum fits well enough." : "This feature has no MS/MS spectrum.",
    };
    const drawing = state.structures[row.smiles];
    const facts = [["feature", row.feature_id], ["m/z", row.mz?.toFixed(4)], ["minutes", columns[2][2](row.retention_time)], ["ion", [row.formula, row.adduct].join(" ").trim()], ["score", row.score?.toFixed(3)], ["error, ppm", row.ppm_error], ["q-value", row.q_value?.toFixed(3)]];
    const relatives = row.relatives.sort((a, b) => b.strength - a.strength).map((own) => button(`${own.row.label}${own.difference && own.difference !== "0.000" ? ` (Δ ${own.difference})` : ""}`, () => choose(own.row), "chip"));
    const parts = [
      make("div", { className: "title" }, make("h2", {}, row.label), badge(row.level), plot && button("Save SVG", () => saveSvg(plot, "mirror.svg")), button("Close", () => holder.classList.remove("opened"), "narrow")),
      make("p", { className: "answer" }, detail.error ?? claims[row.level]),
      plot,
      make("div", { className: "pair" }, make("dl", {}, facts.filter(([, value]) => value != null && value !== "").flatMap(([name, value]) => [make("dt", {}, name), make("dd", {}, String(value))])), drawing && make("img", { className: "structure", alt: "Structure", src: asImage(drawing) })),
      row.alternatives && make("p", { className: "note" }, `Not ruled out: ${row.alternatives}`),
      row.flags && make("p", { className: "note" }, `Flags: ${row.flags.replaceAll("_", " ")}`),
      study.samples.length > 0 && abundanceSvg(study.samples, row.values.slice(-study.samples.length), width),
      relatives.length > 0 && make("div", { className: "chips relatives" }, make("h3", {}, "Relatives"), relatives, button("Show in the network", () => ((state.view = "Network"), choose(row).then(() => holder.classList.remove("opened"))))),
      row.library_id && make("p", { className: "muted" }, [row.library, row.library_id, detail.credit].filter(Boolean).join(" · ")),
    ];
    side.replaceChildren(...parts.filter(Boolean));
    side.scrollTop = 0;
  }

  Object.assign(stage, { tabIndex: 0, onscroll: () => state.view === "Table" && ((state.scrolled = stage.scrollTop), drawTable()) });
  stage.onkeydown = (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    const place = state.shown.indexOf(state.chosen) + step;
    if (state.view !== "Table" || !state.shown[place]) return;
    event.preventDefault();
    state.scrolled = Math.min(Math.max(stage.scrollTop, (place + 2) * ROW_HEIGHT - stage.clientHeight), place * ROW_HEIGHT);
    choose(state.shown[place]);
  };
  const warnings = study.record.filter(([title, line]) => title === "note" && /^warning|left out/.test(line)).length;
  const summary = [`${rows.length.toLocaleString("en")} features`, study.samples.length > 0 && `${study.samples.length} sample${study.samples.length > 1 ? "s" : ""}`, study.fdr && `FDR ${100 * study.fdr}%`].filter(Boolean).join(", ");
  holder.classList.add("workbench");
  holder.replaceChildren(
    make("div", { className: "title" }, make("h2", {}, study.title), make("span", { className: "muted" }, summary), present.filter((name) => name !== "none").map((name) => make("span", {}, badge(name), ` ${counts(name)}`)), warnings > 0 && button(`${warnings} to check`, tabs[3].onclick, "chip warning"), source.close && button("Close the study", source.close)),
    make("div", { className: "row tools" }, make("span", { className: "tabs" }, tabs), text, level, study.fdr && fdr, count, back, save, button("Download CSV", downloadTable)),
    stage,
    side,
  );
  state.view = study.view;
  refresh();
  new ResizeObserver(() => requestAnimationFrame(draw)).observe(stage);
  return source.structures().then((structures) => ((state.structures = structures), state.shown.length > 0 && choose(state.chosen ?? state.shown[0], false)));
}

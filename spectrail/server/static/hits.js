// The tables of hits, of a file's spectra, and of spectra found by name.
import { ask } from "./api.js";
import { $, button, counted, element, fill, fixed, muted, note, table, title } from "./dom.js";
import { change, NO_GRAPH, show } from "./state.js";

export function scoreBar(score) {
  const bar = element("span", { className: "bar" });
  bar.style.background = `linear-gradient(90deg, var(--blue) ${100 * score}%, var(--line) 0)`;
  return [score.toFixed(3), bar];
}

function confidenceBadge({ confidence }) {
  if (confidence == null) return null;
  const className = `badge ${confidence >= 0.9 ? "sure" : confidence >= 0.5 ? "fair" : ""}`;
  const text = confidence > 0.99 ? ">99%" : `${Math.round(100 * confidence)}%`;
  return element("span", { className, title: "The probability that this compound is the right one" }, text);
}

// The narrowest claim that is sure, or else likely, as in confidence/wording.py.
export function inWords(hit) {
  const name = hit.name ?? hit.library_id;
  if (hit.confidence == null) return name;
  const percent = (chance) => `${Math.round(100 * chance)}%`;
  if (hit.confidence >= 0.9) return `${name}, ${percent(hit.confidence)}`;
  const claims = [[`${name} or a close isomer`, hit.isomer_confidence], [hit.formula ?? `the formula of ${name}`, hit.formula_confidence]];
  const [claim, chance] = [0.9, 0.5].flatMap((least) => claims.filter(([, chance]) => chance >= least))[0] ?? [];
  return claim ? `${claim}, ${percent(chance)}; ${name} itself, ${percent(hit.confidence)}` : `probably not ${name}, ${percent(hit.confidence)}`;
}

const shiftOf = (hit) => [fixed(hit.precursor_delta, 4), hit.mass_shift && ` (${hit.mass_shift})`];

function answerOf(hit) {
  return [
    hit.confidence != null && element("p", { className: "answer" }, inWords(hit)),
    hit.alternatives && note(`Not ruled out: ${hit.alternatives}.`),
    hit.flags && note(`Flags: ${hit.flags.replaceAll("_", " ")}.`),
  ];
}

function downloadButton(hits) {
  const columns = [...new Set(hits.flatMap(Object.keys))].filter((column) => column !== "query_index");
  return button("Download CSV", () => saveCsv("hits.csv", columns, hits.map((hit) => columns.map((column) => hit[column]))));
}

// A file stays in this tab; a link holds only the spectrum that was chosen from it.
export async function bestHits(state, file) {
  if (!file) return null;
  const body = { spectra: file.spectra.map((spectrum, place) => ({ ...spectrum, id: String(place) })), ...state.options, top: 1 };
  return new Map((await ask("v1/search", body)).hits.map((hit) => [Number(hit.query_id), hit]));
}

export async function hitsView(state, file, bestOfFile) {
  if (!state.query) return () => fill($("hits"));
  const body = { spectra: [state.query], ...state.options };
  const { hits: alone, unmatched, unrated, notes } = await ask("v1/search", body);
  // Confidence depends on the whole run, so a spectrum of a file keeps the one that it has there.
  const inFile = (await bestOfFile)?.get(state.place);
  const isOfFile = inFile && JSON.stringify(file.spectra[state.place]) === JSON.stringify(state.query);
  const rates = ({ confidence, isomer_confidence, formula_confidence, q_value }) => ({ confidence, isomer_confidence, formula_confidence, q_value });
  const hits = alone.map((hit) => (isOfFile && hit.confidence != null ? { ...hit, ...rates(inFile) } : hit));
  const columns = {
    "#": (hit) => hit.rank,
    Compound: (hit) => hit.name ?? hit.library_id,
    ...(hits[0] && "structure_similarity" in hits[0] ? { "Like its structure": (hit) => scoreBar(hit.structure_similarity) } : {}),
    ...(hits[0] && "confidence" in hits[0] && !("peptide" in hits[0]) ? { Confidence: confidenceBadge } : {}),
    Score: (hit) => scoreBar(hit.score),
    Peaks: (hit) => hit.matched_peaks,
    "Δ m/z": shiftOf,
    ...(hits[0] && "peptide" in hits[0] ? { Peptide: (hit) => hit.peptide } : { Adduct: (hit) => hit.adduct }),
    ...(hits[0]?.library ? { Library: (hit) => hit.library } : {}),
    "Library id": (hit) => hit.library_id,
  };
  const heading = hits.length ? counted(hits.length, "best hit") : "No hit";
  const explore = button("Explore around the query", () => change({ ...NO_GRAPH, root: true, hit: undefined }));
  const choose = (hit) => change({ ...NO_GRAPH, hit: hit.library_id, library: hit.library });
  return () =>
    fill(
      $("hits"),
      title(heading, muted(hits.length ? "Choose one to see its peaks." : ""), explore, hits.length > 0 && downloadButton(hits)),
      hits.length > 0 && answerOf(isOfFile ? inFile : hits[0]),
      hits.length > 0 && table(hits, columns, choose, (hit) => hit.library_id === state.hit),
      unmatched.map(({ reason }) => note(`No hit, because ${reason.replace(/ \(.*--.*\)/, "")}. Another mode may find relatives.`)),
      notes.some((text) => text.startsWith("no likely relative")) && note("None of these is a likely relative."),
      unrated.map(({ reason }) => note(`No confidence is given, because ${reason}.`)),
    );
}

export function ranked(file, best) {
  const worth = ({ hit }) => (hit ? (hit.isomer_confidence ?? hit.structure_similarity ?? 0) + hit.score / 1000 : -1);
  return file.spectra.map((spectrum, place) => ({ spectrum, place, hit: best.get(place) })).sort((a, b) => worth(b) - worth(a));
}

export async function batchView(state, file, bestOfFile) {
  const best = await bestOfFile;
  if (!best) return () => fill($("batch"));
  const rows = ranked(file, best);
  const has = (column) => rows.some(({ hit }) => hit?.[column] != null);
  const columns = {
    Spectrum: ({ spectrum }) => spectrum.id?.replace(/^controllerType=0 controllerNumber=1 /, ""),
    "Precursor m/z": ({ spectrum }) => fixed(spectrum.precursor_mz, 4),
    ...(file.spectra.some((spectrum) => spectrum.retention_time) ? { "Time, min": ({ spectrum }) => spectrum.retention_time && fixed(spectrum.retention_time / 60, 2) } : {}),
    "Best hit": ({ hit }) => hit && inWords(hit),
    ...(has("confidence") ? { "Confidence in this file": ({ hit }) => hit && confidenceBadge(hit) } : {}),
    ...(has("peptide") && has("q_value") ? { "q-value": ({ hit }) => fixed(hit?.q_value, 3) } : {}),
    Score: ({ hit }) => hit && scoreBar(hit.score),
    ...(state.options?.mode !== "identity" ? { "Δ m/z": ({ hit }) => hit && shiftOf(hit) } : {}),
  };
  const choose = ({ spectrum, place, hit }) => change({ ...NO_GRAPH, query: spectrum, place, hit: hit?.library_id, library: hit?.library });
  return () =>
    fill(
      $("batch"),
      title(file.name, muted(`${counted(rows.length, "spectrum", "spectra")}, ${best.size} with a hit, the ${has("confidence") ? "surest" : "best"} first`), downloadButton(rows.map(({ spectrum, hit }) => ({ ...hit, query_id: spectrum.id })))),
      table(rows, columns, choose, ({ place }) => place === state.place),
      file.notes.slice(0, 5).map(note),
      file.notes.length > 5 && note(`${file.notes.length - 5} more notes on this file are not shown.`),
    );
}

export async function foundView(state) {
  if (!state.find) return () => fill($("found"));
  const text = String(state.find).trim();
  const byLabel = (label) => ask(`v1/spectra?${new URLSearchParams({ [label]: text })}`);
  const labels = /^[A-Z]{14}/.test(text) ? ["inchikey", "name"] : ["formula", "name"];
  const spectra = (await Promise.all(labels.map(byLabel))).flatMap((answer) => answer.spectra);
  const columns = {
    Compound: (entry) => entry.name,
    "Precursor m/z": (entry) => fixed(entry.precursor_mz, 4),
    Adduct: (entry) => entry.adduct,
    Formula: (entry) => entry.formula,
    Energy: (entry) => entry.collision_energy,
    Instrument: (entry) => entry.instrument,
    ...(spectra[0]?.library ? { Library: (entry) => entry.library } : {}),
    "Library id": (entry) => entry.id,
  };
  const count = spectra.length >= 100 ? "The first 100 spectra" : counted(spectra.length, "spectrum", "spectra");
  return () =>
    fill(
      $("found"),
      title(`“${text}” in the library`, muted(spectra.length ? count : "Nothing has this name, formula or InChIKey.")),
      spectra.length > 0 && table(spectra, columns, ({ id, library }) => show({ find: text, root: id, hit: id, library }), ({ id }) => id === state.root),
    );
}

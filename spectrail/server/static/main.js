// The query form, and the loop that draws the page from the state.
import { ask, readFile } from "./api.js";
import { $, button, muted } from "./dom.js";
import { graphView, startWithPeaks } from "./graph.js";
import { batchView, bestHits, foundView, hitsView } from "./hits.js";
import { matchView } from "./match.js";
import { predictionsView } from "./predictions.js";
import { current, show } from "./state.js";

const form = $("query");
const fields = form.elements;
const OPTIONS = ["mode", "score", "precursor_tol", "fragment_tol"];
let file = null;
let hasCandidates = false;
let running = 0;
let latest = 0;
let shown = {};

async function guarded(work) {
  $("message").hidden = true;
  $("busy").hidden = !++running;
  try {
    await work();
  } catch (error) {
    Object.assign($("message"), { hidden: false, textContent: error.message }).scrollIntoView({ block: "nearest" });
  } finally {
    $("busy").hidden = !--running;
  }
}

const peakText = ({ mz, intensity }) => mz.map((value, peak) => `${value}\t${intensity[peak]}`).join("\n");
const essentials = ({ id, mz, intensity, precursor_mz, polarity, charge, retention_time, metadata }) => ({
  ...{ id, mz, intensity, precursor_mz, polarity, charge, retention_time },
  ...(metadata?.spectrum_type ? { metadata: { spectrum_type: metadata.spectrum_type } } : {}),
});
const chosenOptions = () => ({
  ...Object.fromEntries(OPTIONS.map((name) => [name, fields[name].value])),
  per_compound: fields.per_compound.checked,
});

async function render() {
  const [turn, state] = [++latest, current()];
  const changed = (key) => JSON.stringify(state[key]) !== JSON.stringify(shown[key]);
  const opened = state.file === file?.name ? file : null;
  const best = bestHits(state, opened);
  const views = await Promise.allSettled([batchView(state, opened, best, guarded), foundView(state), hitsView(state, opened, best, guarded), graphView(state), matchView(state), predictionsView(state, hasCandidates)]);
  if (turn !== latest) return;
  if (changed("query") || changed("options")) {
    form.reset();
    fields.peaks.value = state.query ? peakText(state.query) : "";
    fields.precursor.value = state.query?.precursor_mz ?? "";
    fields.polarity.value = state.query?.polarity ?? "";
    for (const name of OPTIONS) fields[name].value = state.options?.[name] ?? fields[name].value;
    fields.per_compound.checked = Boolean(state.options?.per_compound);
  }
  $("welcome").hidden = Boolean(state.query || state.find || state.root || opened);
  ["batch", "found", "hits", "graph", "match", "predictions"].forEach((id, place) => (views[place].value ? views[place].value() : ($(id).hidden = true)));
  if (state.root && changed("root")) $("graph").scrollIntoView({ block: "start" });
  else if ((state.hit && changed("hit")) || (state.edge && changed("edge"))) $("match").scrollIntoView({ block: "nearest" });
  shown = state;
  const failure = views.find((view) => view.reason);
  if (failure) throw failure.reason;
}

function showFile({ spectra, notes }, name) {
  file = { spectra: spectra.map(essentials), notes, name };
  const isBatch = spectra.length > 1 || notes.length > 0;
  show({ options: chosenOptions(), query: file.spectra[0], ...(isBatch ? { file: name, place: 0 } : {}) });
}

async function search() {
  const state = shown;
  const typed = fields.precursor.value.trim().replace(",", ".");
  if (typed && !(Number(typed) > 0)) throw new Error(`The precursor m/z “${fields.precursor.value}” is not a positive number.`);
  const isUnchanged = state.query && fields.peaks.value === peakText(state.query);
  const read = isUnchanged ? { spectra: [state.query], notes: [] } : await readFile(new Blob([fields.peaks.value]), "pasted peaks");
  if (read.spectra.length === 1) {
    const [spectrum] = read.spectra;
    const own = isUnchanged ? {} : spectrum; // a pasted record's own values go before the form's
    const facts = { precursor_mz: own.precursor_mz ?? (Number(typed) || null), polarity: own.polarity ?? (fields.polarity.value || null) };
    read.spectra = [{ ...spectrum, ...facts, charge: Math.abs(spectrum.charge) || null, id: spectrum.id === "pasted peaks:1" ? undefined : spectrum.id }];
  }
  if (isUnchanged) show({ options: chosenOptions(), query: read.spectra[0], file: state.file, place: state.place });
  else showFile(read, "Pasted spectra");
}

const openFile = (chosen) => chosen && guarded(async () => showFile(await readFile(chosen, chosen.name), chosen.name));

async function start() {
  const [info, { spectra }] = await Promise.all([ask("v1/info"), ask("v1/examples")]);
  $("library").textContent = `${info.name} · ${info.spectra.toLocaleString("en")} spectra of ${info.compounds.toLocaleString("en")} compounds`;
  if (info.settings.preset === "peptide") fields.precursor_tol.defaultValue = fields.fragment_tol.defaultValue = "20ppm";
  if (info.settings.preset === "peptide") startWithPeaks();
  hasCandidates = info.structures > 0;
  const tryOut = async (id) => show({ options: chosenOptions(), query: essentials(await ask(`v1/spectra/${encodeURIComponent(id)}`)) });
  const chips = spectra.map(({ id, name }) => button(name ?? id, () => guarded(() => tryOut(id)), { className: "chip" }));
  $("examples").replaceChildren(...(chips.length ? [muted("Examples:"), ...chips] : [muted("The library is empty.")]));
  await render();
}

const instead = (handler) => (event) => (event.preventDefault(), handler(event));
form.onsubmit = instead(() => guarded(search));
form.onkeydown = (event) => void (event.key === "Enter" && (event.ctrlKey || event.metaKey) && form.requestSubmit());
$("find").onsubmit = instead(() => show({ find: $("find").elements.text.value.trim() }));
$("choose").onclick = () => $("file").click();
$("file").onchange = ({ target }) => (openFile(target.files[0]), (target.value = ""));
document.ondragover = (event) => {
  if (event.dataTransfer.types.includes("Files")) instead(() => document.body.classList.add("dropping"))(event);
};
document.ondragleave = () => document.body.classList.remove("dropping");
document.ondrop = (event) => {
  document.body.classList.remove("dropping");
  if (event.dataTransfer.files.length) instead(() => openFile(event.dataTransfer.files[0]))(event);
};
for (const name of ["popstate", "statechange"]) addEventListener(name, () => guarded(render));
guarded(start);

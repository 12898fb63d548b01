// The query form, and the loop that draws the page from the state.
import { ask, readFile } from "./api.js";
import { $, button, muted } from "./dom.js";
import { graphView, startWithPeaks } from "./graph.js";
import { batchView, bestHits, foundView, hitsView, ranked } from "./hits.js";
import { matchView } from "./match.js";
import { predictionsView } from "./predictions.js";
import { current, show } from "./state.js";
import { startStudy, studyView } from "./study.js";

const form = $("query");
const fields = form.elements;
const OPTIONS = ["mode", "score", "precursor_tol", "fragment_tol"];
const [SMALL_FILE_BYTES, FEW_SPECTRA] = [1 << 20, 100];
let file = null;
let hasCandidates = false;
let canAnnotate = true;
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
  await studyView(state);
  if (state.study) return;
  const changed = (key) => JSON.stringify(state[key]) !== JSON.stringify(shown[key]);
  const opened = state.file === file?.name ? file : null;
  const best = bestHits(state, opened);
  const views = await Promise.allSettled([batchView(state, opened, best), foundView(state), hitsView(state, opened, best), graphView(state), matchView(state), predictionsView(state, hasCandidates)]);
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

async function showFile({ spectra, notes }, name) {
  file = { spectra: spectra.map(essentials), notes, name };
  const options = chosenOptions();
  const isBatch = spectra.length > 1 || notes.length > 0;
  const { place = 0 } = isBatch ? (ranked(file, await bestHits({ options }, file))[0] ?? {}) : {};
  show({ options, query: file.spectra[place], ...(isBatch ? { file: name, place } : {}) });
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
  else await showFile(read, "Pasted spectra");
}

// Several files, a table or a run are a study. A few spectra, or a search for relatives, are listed one by one.
async function openFiles(chosen) {
  const [first] = chosen;
  const mayBeStudy = canAnnotate && fields.mode.value === "identity";
  const isLarge = first.size > SMALL_FILE_BYTES || /\.(mzx?ml|txt\.gz|csv\.gz)/i.test(first.name);
  if (chosen.length > 1 || (mayBeStudy && isLarge)) return startStudy(chosen, $("fdr").value);
  const read = await readFile(first, first.name);
  return mayBeStudy && read.spectra.length > FEW_SPECTRA ? startStudy(chosen, $("fdr").value) : showFile(read, first.name);
}

async function start() {
  const [info, { spectra }] = await Promise.all([ask("v1/info"), ask("v1/examples")]);
  $("library").textContent = [info, ...info.also].map(({ name, spectra }) => `${name}, ${spectra.toLocaleString("en")} spectra`).join(" · ");
  canAnnotate = info.settings.preset !== "peptide";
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
$("choose-study").onclick = () => $("study-files").click();
for (const [id, open] of [["file", openFiles], ["study-files", (chosen) => startStudy(chosen, $("fdr").value)]]) {
  $(id).onchange = ({ target }) => {
    const chosen = [...target.files];
    target.value = "";
    if (chosen.length) guarded(() => open(chosen));
  };
}
document.ondragover = (event) => {
  if (event.dataTransfer.types.includes("Files")) instead(() => document.body.classList.add("dropping"))(event);
};
document.ondragleave = () => document.body.classList.remove("dropping");
document.ondrop = (event) => {
  document.body.classList.remove("dropping");
  if (event.dataTransfer.files.length) instead(() => guarded(() => openFiles([...event.dataTransfer.files])))(event);
};
for (const name of ["popstate", "statechange"]) addEventListener(name, () => guarded(render));
guarded(start);

// A mirror plot of a hit or of an edge, with the reference's structure, facts and credit.
import { ask } from "./api.js";
import { $, button, counted, element, fill, muted, title } from "./dom.js";
import { change, NO_GRAPH } from "./state.js";

const FIRST_FACTS = ["formula", "adduct", "inchikey", "instrument", "collision_energy", "origin", "authors", "license"];

function facts(entries) {
  const text = (value) => [value].flat().map((item) => (typeof item === "object" ? JSON.stringify(item) : item)).join("; ");
  const rows = entries.filter(([, value]) => value != null);
  return element("dl", {}, rows.flatMap(([key, value]) => [element("dt", {}, key.replaceAll("_", " ")), element("dd", {}, text(value))]));
}

export async function matchView(state) {
  if (!state.edge && !state.hit) return () => fill($("match"));
  // In an edge, true stands for the query. Its shifted peaks are what explain a mass difference.
  const ends = (state.edge && (state.pair ?? state.edge))?.map((end) => (end === true ? state.query : end)) ?? [state.query ?? state.hit, state.hit];
  const { mode, score, fragment_tol } = state.options ?? {};
  const options = { mode: state.edge ? (state.pair ? "analogue" : "hybrid") : mode, score, fragment_tol };
  const comparison = await ask("v1/compare", { query: ends[0], reference: ends[1], library: state.edge ? undefined : state.library, ...options });
  const { id, name, precursor_mz, metadata, structure } = comparison.reference;
  const summary = `${state.edge ? "hybrid " : ""}score ${comparison.score.toFixed(3)}, ${counted(comparison.matched_peaks, "matched peak")}`;
  const heading = state.edge ? `${comparison.query.name ?? comparison.query.id ?? "Your spectrum"} against ${name ?? id ?? "your spectrum"}` : (name ?? id);
  return () => {
    const plot = element("div", { className: "mirror" });
    const others = Object.entries(metadata).filter(([key]) => !FIRST_FACTS.includes(key));
    const side = element(
      "div",
      {},
      structure && element("img", { className: "structure", alt: "Structure", src: `data:image/svg+xml,${encodeURIComponent(structure)}` }),
      comparison.changed_atoms?.length > 0 && muted("The other compound probably differs in the coloured part."),
      facts([["id", id], ["precursor m/z", precursor_mz], ...FIRST_FACTS.map((key) => [key, metadata[key]])]),
      others.length > 0 && element("details", {}, element("summary", { className: "muted" }, `${others.length} more fields`), facts(others)),
    );
    const canExplore = typeof ends[1] === "string" && state.root !== id;
    const explore = canExplore && button("Explore its neighbours", () => change({ ...NO_GRAPH, root: id, hit: state.hit }));
    fill($("match"), title(heading, muted(ends[0] === ends[1] ? "" : summary), explore, button("Save SVG", () => saveSvg(mirrorSvg(comparison), "mirror.svg"))), element("div", { className: "split" }, element("div", {}, plot), side));
    drawMirror(plot, comparison);
  };
}

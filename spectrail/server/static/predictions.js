// Structures predicted for the query, on a server that has candidates.
import { ask } from "./api.js";
import { $, counted, element, fill, muted, note, title } from "./dom.js";

function card({ rank, name, inchikey, smiles, formula, adduct, score, formula_share, structure }) {
  return element(
    "figure",
    { title: smiles },
    structure && element("img", { className: "structure", alt: smiles, src: `data:image/svg+xml,${encodeURIComponent(structure)}` }),
    element("figcaption", {}, `${rank}. ${name ?? inchikey}`, element("br", {}), muted(`${formula} ${adduct}, formula share ${formula_share.toFixed(2)}, score ${score.toFixed(2)}`)),
  );
}

export async function predictionsView(state, hasCandidates) {
  if (!state.query || !hasCandidates) return () => fill($("predictions"));
  const { predictions, unmatched } = await ask("v1/identify?drawings=true", { spectra: [state.query], top: 8, library: true });
  const count = predictions.length ? `Among ${counted(predictions[0].candidates, "candidate")}, which may lack the true compound. ` : "";
  return () =>
    fill(
      $("predictions"),
      title("Predicted structures", muted(`${count}Predictions, not library matches.`)),
      predictions.length > 0 && element("p", { className: "answer" }, `${predictions[0].name ?? predictions[0].inchikey}, ${Math.round(100 * predictions[0].probability)}%. Its coloured pieces explain these peaks:`),
      predictions.length > 0 && element("img", { className: "explanation", alt: "Pieces and their peaks", src: `data:image/svg+xml,${encodeURIComponent(predictions[0].explanation)}` }),
      element("div", { className: "gallery" }, predictions.map(card)),
      unmatched.map(({ reason }) => note(`No prediction, because ${reason}.`)),
    );
}

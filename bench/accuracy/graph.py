"""How alike the structures at the ends of the graph's edges are, and where a relative is said to differ."""

from collections.abc import Iterator, Sequence

import numpy as np
from rdkit import Chem

from bench.accuracy.search import with_interval
from bench.support.common import arguments, compound, load, opened, sample, table, tandem, with_peaks
from bench.support.training_set import high_resolution, without_evaluation_compounds
from spectrail import Library
from spectrail.chemistry.tanimoto import tanimoto
from spectrail.engine.spectrum import Spectrum
from spectrail.graph.explore import TRAVERSALS


def edges_of(library: Library, starts: Sequence[Spectrum], by: str) -> Iterator[tuple]:
    """Of each edge to another compound: its start, Tanimoto and prediction, and if a loop closes on it."""
    for place, start in enumerate(starts):
        loops = library.graph.labelled_loops(start.id, 3, by=by) if by == "analogue" else []
        closed = {id for loop in loops if loop["closes"] for id in loop["ids"]}
        for row in library.graph.neighbours(start.id, by=by):
            other = library[row["id"]]
            truth = tanimoto(start.metadata["smiles"], other.metadata.get("smiles"))
            if compound(other) != compound(start) and truth == truth:
                yield place, truth, row.get("structure_similarity", np.nan), row["id"] in closed, row


def sites(library: Library, rows: Sequence[dict]) -> Iterator[tuple[bool, float]]:
    """Where one end is the other with one group more: is that atom marked, and would it be by chance."""
    for row in rows:
        pair = [library[row[key]] for key in ("query_id", "library_id")]
        for query, reference in (pair, pair[::-1]):
            larger, smaller = (Chem.MolFromSmiles(s.metadata["smiles"]) for s in (query, reference))
            true = set()
            for match in larger.GetSubstructMatches(smaller, uniquify=False, maxMatches=100):
                ends = [
                    place
                    for place, atom in enumerate(match)
                    if any(n.GetIdx() not in match for n in larger.GetAtomWithIdx(atom).GetNeighbors())
                ]
                true |= set(ends) if len(ends) == 1 else set()
            if true:
                marked, atoms = (
                    library.compare(query, reference, mode="analogue")["changed_atoms"],
                    smaller.GetNumAtoms(),
                )
                yield len(marked) > 0, len(true & {*marked}) / len(true), len(marked) / atoms


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--count", type=int, default=500)
    options = parser.parse_args()
    with opened(options.library, graph=True) as library:
        spectra = high_resolution(with_peaks(tandem(library)))
        trained = {*map(compound, without_evaluation_compounds(spectra, load(options.queries)))}
        unseen = {
            compound(s): s
            for s in sample(spectra, len(spectra))
            if s.metadata.get("smiles") and compound(s) not in trained
        }
        starts, rows = sample([*unseen.values()], options.count), []
        for by in TRAVERSALS:
            places, truth, predicted, closed, edges = map(
                np.array, zip(*edges_of(library, starts, by), strict=True)
            )
            rows.append(
                (
                    by,
                    len({*places}),
                    len(truth),
                    with_interval(truth, places, ".2f"),
                    f"{(truth >= 0.5).mean():.0%}",
                )
            )
        header = ("by", "compounds with an edge", "edges", "mean Tanimoto", "0.5 or more")
        table(
            f"Edges to other compounds, from {len(starts)} compounds that were not trained on", header, rows
        )
        rows = [
            (
                name,
                int(part.sum()),
                predicted[part].mean(),
                truth[part].mean(),
                with_interval((truth - predicted)[part], places[part], "+.3f"),
            )
            for name, part in (("in a triangle that closes", closed), ("the others", ~closed))
        ]
        table("Analogue edges", ("", "edges", "predicted", "true", "difference"), rows)
        shown, right, chance = np.array([*sites(library, edges)]).T
        rows = [
            (
                len(shown),
                int(shown.sum()),
                f"{right[shown > 0].mean():.0%}",
                f"{chance[shown > 0].mean():.0%}",
            )
        ]
        table(
            "Pairs that differ by one group",
            ("pairs", "with a marked part", "the site is in it", "by chance"),
            rows,
        )


if __name__ == "__main__":
    main()

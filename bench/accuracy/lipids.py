"""Does the predicted library give measured lipids their class and sum composition?"""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from bench.support.common import DATA, arguments, load, scratch_library, table, tandem
from bench.training.lipid_intensities import used_for_intensities
from spectrail import Library, Spectrum
from spectrail.chemistry.lipids.species import RULES, from_shorthand
from spectrail.cli.commands.lipids import predicted

Labelled = tuple[Spectrum, str]
_SUM = re.compile(r"(\w+) (O-|P-)?(\d+):(\d+)(?:;(\d?)O)?")
_MASSBANK_CLASSES = {
    "Phosphatidylcholine": "PC",
    "Phosphatidylethanolamine": "PE",
    "Phosphatidylglyceride": "PG",
    "Phosphatidylinositol": "PI",
    "Phosphatidylserine": "PS",
    "Sphingomyelin": "SM",
}


def class_of(species: str) -> str:
    return species.split()[0] + (" O-" if " O-" in species else "")


def by_ms_dial(spectra: list[Spectrum]) -> Iterator[Labelled]:
    """Every spectrum of a covered class. Oxidized and further acylated lipids are other classes."""
    for spectrum in spectra:
        found = _SUM.fullmatch((spectrum.name or "").partition("|")[0])
        if found and not re.match(r"Ox|ASM|.*_(EOS|EST)", spectrum.metadata.get("ontology", "")):
            head, prefix, carbons, bonds, oxygens = found.groups()
            species = f"{head} {'O-' * bool(prefix)}{carbons}:{int(bonds) + (prefix == 'P-')}"
            species += "" if oxygens is None else f";O{oxygens}"
            if class_of(species) in RULES["classes"]:
                yield spectrum, species


def by_massbank(spectra: list[Spectrum]) -> Iterator[Labelled]:
    """Lipids named with their chains, apart from the records that may have set intensities."""
    used = {spectrum.id for spectrum, _, _ in used_for_intensities(spectra)}
    for spectrum in spectra:
        name = spectrum.name or ""
        if found := re.fullmatch(r"(\w+)( lyso)?( alkyl| alkenyl)? (d?)(\d+:\d+)(?:-C?(\d+:\d+))?", name):
            head, lyso, ether, base, first, second = found.groups()
            prefix = {" alkyl": "O-", " alkenyl": "P-", None: ""}[ether]
            name = f"{'L' * bool(lyso)}{_MASSBANK_CLASSES.get(head, head)} {prefix}{first}"
            name += ";O2" * bool(base) + (f"/{second}" if second else "")
        if spectrum.id not in used and (lipid := from_shorthand(name)):
            yield spectrum, lipid.species


def score(library: Library, labelled: list[Labelled], **options: object) -> dict[str, list[bool]]:
    hits = library.search([spectrum for spectrum, _ in labelled], top=1, **options)
    answers = {
        place: library[id].metadata["species"]
        for place, id in zip(hits.query_index, hits["library_id"], strict=True)
    }
    results = defaultdict(list)
    for place, (_, species) in enumerate(labelled):
        for group in (class_of(species), "all"):
            results[group].append((answers.get(place) == species, place in answers))
    return results


def show(title: str, results: dict[str, dict[str, list]]) -> None:
    first = next(iter(results.values()))

    def cell(outcomes: list) -> str:
        right, answered = map(sum, zip(*outcomes, strict=True))
        return f"{right / len(outcomes):.0%} ({answered - right} wrong, {len(outcomes) - answered} no hit)"

    groups = sorted(first, key=lambda group: (group == "all", group))
    table(
        title,
        ("class", "spectra", *results),
        [(g, len(first[g]), *(cell(r[g]) for r in results.values())) for g in groups],
    )


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--measured", type=Path, default=DATA / "lipids/msdial-measured.mgf")
    parser.add_argument("--structures", type=Path, default=DATA / "lipids/LMSD-2022-02-16.tsv.gz")
    options = parser.parse_args()
    ms_dial, massbank = (
        list(by_ms_dial(load(options.measured))),
        list(by_massbank(tandem(load(options.library)))),
    )
    on_ms_dial, on_massbank = {}, {}
    for name, structures in (("enumerated", None), ("LIPID MAPS", options.structures)):
        with scratch_library(predicted(structures), vectors=False, graph=False) as library:
            print(f"{name}: {len(library):,} spectra")
            on_ms_dial[name] = score(library, ms_dial)
            on_ms_dial[f"{name}, precursor 0.02 Da"] = score(library, ms_dial, precursor_tol="0.02Da")
            on_massbank[name] = score(library, massbank, fragment_tol="0.5Da")  # most are from an ion trap
    show("The top hit has MS-DIAL's class and sum composition", on_ms_dial)
    show("The same for MassBank's lipids, with fragments within 0.5 Da", on_massbank)


if __name__ == "__main__":
    main()

"""Write hits as mzTab-M 2.0: a feature and a molecule for each query, and evidence for each hit."""

import re
import shutil
import tempfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from spectrail.chemistry.adducts import in_brackets
from spectrail.formats.writers.table import Row, cell

_COMPOUND = "database_identifier chemical_formula smiles inchi chemical_name uri"
_SECTIONS = {
    "SML": f"SMH SML_ID SMF_ID_REFS {_COMPOUND} theoretical_neutral_mass adduct_ions reliability "
    "best_id_confidence_measure best_id_confidence_value abundance_assay[1] abundance_study_variable[1] "
    "abundance_variation_study_variable[1]",
    "SMF": "SFH SMF_ID SME_ID_REFS SME_ID_REF_ambiguity_code adduct_ion isotopomer exp_mass_to_charge charge "
    "retention_time_in_seconds retention_time_in_seconds_start retention_time_in_seconds_end "
    "abundance_assay[1]",
    "SME": f"SEH SME_ID evidence_input_id {_COMPOUND} derivatized_form adduct_ion exp_mass_to_charge charge "
    "theoretical_mass_to_charge spectra_ref identification_method ms_level id_confidence_measure[1] rank "
    "opt_global_query_id opt_global_matched_peaks opt_global_inchikey opt_global_confidence "
    "opt_global_q_value",
}
_SCANS = {"positive": "[MS, MS:1000130, positive scan, ]", "negative": "[MS, MS:1000129, negative scan, ]"}
_ADDUCT = re.compile(r"\[\d*M(?:[-+]\w+)*\](\d*)[-+]")


class Provenance(NamedTuple):
    library: Path
    runs: Sequence[Path]
    origin: Callable[[int], tuple[int, int]]  # from a query's position to its run and its index there
    score: str


def write_mztab(file: TextIO, rows: Iterable[Row], provenance: Provenance) -> None:
    """Each row is a hit, and has the position, the charge and the polarity of its query under "query"."""
    library, runs, origin, score = provenance
    measure = f"[, , {score} similarity, ]"
    polarities: list[set[str | None]] = [set() for _ in runs]
    with ExitStack() as stack:  # the sections are filled side by side, but written one after another
        spools = {
            section: stack.enter_context(tempfile.TemporaryFile("w+", encoding="utf-8", newline=""))
            for section in _SECTIONS
        }
        evidence = 0
        for number, (facts, group) in enumerate(groupby(rows, lambda row: row["query"]), 1):
            hits, query = (
                list(group),
                facts | dict(zip(("run", "index"), origin(facts["position"]), strict=True)),
            )
            polarities[query["run"]].add(query["polarity"])
            for section, values in _lines(number, query, hits, evidence, measure):
                texts = (_text(values.get(column)) for column in _SECTIONS[section].split()[1:])
                spools[section].write("\t".join([section, *texts]) + "\n")
            evidence += len(hits)
        file.writelines(
            f"MTD\t{key}\t{value}\n" for key, value in _metadata(library, runs, polarities, measure)
        )
        for section, spool in spools.items():
            file.write("\n" + _SECTIONS[section].replace(" ", "\t") + "\n")
            spool.seek(0)
            shutil.copyfileobj(spool, file)


def _lines(number: int, query: Row, hits: list[Row], before: int, measure: str) -> Iterable[tuple[str, Row]]:
    ids = range(before + 1, before + len(hits) + 1)
    evidence = [_evidence(id, number, query, hit) for id, hit in zip(ids, hits, strict=True)]
    best = evidence[0]
    yield (
        "SML",
        best
        | {
            "SML_ID": number,
            "SMF_ID_REFS": number,
            "adduct_ions": best["adduct_ion"],
            "best_id_confidence_measure": measure,
            "best_id_confidence_value": hits[0]["score"],
        },
    )
    yield (
        "SMF",
        best
        | {
            "SMF_ID": number,
            "SME_ID_REFS": "|".join(map(str, ids)),
            "SME_ID_REF_ambiguity_code": 1 if len(ids) > 1 else None,
            "retention_time_in_seconds": hits[0]["query_retention_time"],
        },
    )
    yield from (("SME", line) for line in evidence)


def _evidence(id: int, number: int, query: Row, hit: Row) -> dict[str, Any]:
    adduct = _ADDUCT.fullmatch(in_brackets(hit["adduct"] or "", query["polarity"]))
    return {
        "SME_ID": id,
        "evidence_input_id": number,
        "database_identifier": f"library:{hit['library_id']}".replace("|", "/"),  # a bar parts a list
        "chemical_formula": hit["formula"],
        "smiles": (hit["smiles"] or "").partition("|")[0].strip(),
        "chemical_name": (hit["name"] or "").replace("|", "/"),
        "adduct_ion": adduct and adduct[0],
        "exp_mass_to_charge": hit["query_precursor_mz"],
        "charge": abs(query["charge"] or 0) or (adduct and int(adduct[1] or 1)),
        "theoretical_mass_to_charge": hit["precursor_mz"],
        "spectra_ref": f"ms_run[{query['run'] + 1}]:"
        + (hit["query_id"] if re.fullmatch(r"(\w+=\d+ ?)+", hit["query_id"]) else f"index={query['index']}"),
        "identification_method": "[MS, MS:1001031, spectral library search, ]",
        "ms_level": f"[MS, MS:1000511, ms level, {2 if hit['query_precursor_mz'] else 1}]",
        "id_confidence_measure[1]": hit["score"],
        "rank": hit["rank"],
        "opt_global_query_id": hit["query_id"],
        "opt_global_matched_peaks": hit["matched_peaks"],
        **{f"opt_global_{column}": hit.get(column) for column in ("inchikey", "confidence", "q_value")},
    }


def _metadata(
    library: Path, runs: Sequence[Path], polarities: list[set[str | None]], measure: str
) -> Iterable[tuple[str, str]]:
    yield "mzTab-version", "2.0.0-M"
    yield "mzTab-ID", "spectrail-search"
    yield "software[1]", "[MS, MS:1000799, custom unreleased software tool, Spectrail]"
    yield "quantification_method", "[, , no quantification, ]"
    for run, (path, found) in enumerate(zip(runs, polarities, strict=True), 1):
        yield f"ms_run[{run}]-location", path.absolute().as_uri()
        scans = [scan for polarity, scan in _SCANS.items() if polarity in found]
        for place, scan in enumerate(scans or ["[, , unknown polarity, ]"], 1):
            yield f"ms_run[{run}]-scan_polarity[{place}]", scan
    yield from {
        "assay[1]": "queries",
        "assay[1]-ms_run_ref": "|".join(f"ms_run[{run + 1}]" for run in range(len(runs))),
        "study_variable[1]": "undefined",
        "study_variable[1]-assay_refs": "assay[1]",
        "study_variable[1]-description": "All queries of one library search",
        "cv[1]-label": "MS",
        "cv[1]-full_name": "PSI-MS controlled vocabulary",
        "cv[1]-version": "4.1",
        "cv[1]-uri": "http://purl.obolibrary.org/obo/ms.obo",
        "database[1]": "[, , Spectrail library, ]",
        "database[1]-prefix": "library",
        "database[1]-version": "Unknown",
        "database[1]-uri": library.absolute().as_uri(),
        "small_molecule-quantification_unit": "[, , not quantified, ]",
        "small_molecule_feature-quantification_unit": "[, , not quantified, ]",
        "id_confidence_measure[1]": measure,
    }.items()


def _text(value: Any) -> str:
    return "null" if value in (None, "") else str(cell(value))

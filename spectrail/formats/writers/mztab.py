"""Write hits as mzTab-M 2.0: a feature and a molecule for each query, and evidence for each hit."""

import re
import shutil
import tempfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from spectrail.chemistry.adduct_notation import read_notation, standard_form
from spectrail.chemistry.adducts import parse_adduct
from spectrail.chemistry.formula import Formula
from spectrail.engine.errors import InputError
from spectrail.formats.writers.table import Row, cell

_COMPOUND = "database_identifier chemical_formula smiles inchi chemical_name uri"
MZTAB_ENDINGS = (".mztab", ".mztab-m", ".mztabm")
SECTIONS = {
    "SML": f"SMH SML_ID SMF_ID_REFS {_COMPOUND} theoretical_neutral_mass adduct_ions reliability "
    "best_id_confidence_measure best_id_confidence_value abundance_assay[1] abundance_study_variable[1] "
    "abundance_variation_study_variable[1]",
    "SMF": "SFH SMF_ID SME_ID_REFS SME_ID_REF_ambiguity_code adduct_ion isotopomer exp_mass_to_charge charge "
    "retention_time_in_seconds retention_time_in_seconds_start retention_time_in_seconds_end "
    "abundance_assay[1]",
    "SME": f"SEH SME_ID evidence_input_id {_COMPOUND} derivatized_form adduct_ion exp_mass_to_charge charge "
    "theoretical_mass_to_charge spectra_ref identification_method ms_level id_confidence_measure[1] rank "
    "opt_global_query_id opt_global_matched_peaks opt_global_inchikey opt_global_confidence "
    "opt_global_q_value opt_global_isomer_confidence opt_global_formula_confidence opt_global_alternatives "
    "opt_global_flags opt_global_structure_similarity opt_global_mass_shift opt_global_peptide_q_value",
}
_OPTIONAL = (
    "inchikey",
    "confidence",
    "q_value",
    "isomer_confidence",
    "formula_confidence",
    "alternatives",
    "flags",
    "structure_similarity",
    "mass_shift",
    "peptide_q_value",
)
SCAN_POLARITIES = {
    "positive": "[MS, MS:1000130, positive scan, ]",
    "negative": "[MS, MS:1000129, negative scan, ]",
}


class Run(NamedTuple):
    """This is one file of queries, with the polarities of its spectra."""

    file: str
    polarities: set[str | None]


class Provenance(NamedTuple):
    """``runs`` may still grow while the rows are taken."""

    library: Path
    runs: Sequence[Run]
    origin: Callable[[int], tuple[int, int]]  # from a query's position to its run and its index there
    score: str


def write_mztab(file: TextIO, rows: Iterable[Row], provenance: Provenance) -> None:
    """Each row is a hit, and has the position, the charge and the polarity of its query under "query"."""
    library, runs, origin, score = provenance
    measure = f"[, , {score} similarity, ]"
    assumptions: dict[str, None] = {}
    with ExitStack() as stack:  # the sections are filled side by side, but written one after another
        spools = {
            section: stack.enter_context(tempfile.TemporaryFile("w+", encoding="utf-8", newline=""))
            for section in SECTIONS
        }
        evidence = 0
        for number, (facts, group) in enumerate(groupby(rows, lambda row: row["query"]), 1):
            hits, query = (
                list(group),
                facts | dict(zip(("run", "index"), origin(facts["position"]), strict=True)),
            )
            for section, values in _lines(number, query, hits, evidence, measure, assumptions):
                texts = (cell_text(values.get(column)) for column in SECTIONS[section].split()[1:])
                spools[section].write("\t".join([section, *texts]) + "\n")
            evidence += len(hits)
        file.writelines(
            f"MTD\t{key}\t{value}\n" for key, value in _metadata(library, runs, measure, assumptions)
        )
        file.writelines(f"COM\t{assumption}\n" for assumption in assumptions)
        for section, spool in spools.items():
            file.write("\n" + SECTIONS[section].replace(" ", "\t") + "\n")
            spool.seek(0)
            shutil.copyfileobj(spool, file)


def _lines(
    number: int, query: Row, hits: list[Row], before: int, measure: str, assumptions: dict[str, None]
) -> Iterable[tuple[str, Row]]:
    ids = range(before + 1, before + len(hits) + 1)
    evidence = [
        _evidence(id, number, query, hit) | _ion(query, hit, assumptions)
        for id, hit in zip(ids, hits, strict=True)
    ]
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


def _ion(query: Row, hit: Row, assumptions: dict[str, None]) -> dict[str, Any]:
    """Fill the columns that may not be null. What had to be assumed is said in a comment."""
    text = hit["adduct"] or ""
    adduct, measured = standard_form(text, query["polarity"]), hit["query_precursor_mz"]
    charge = abs(query["charge"] or hit.get("charge") or 0) or abs(read_notation(adduct or text).charge)
    calculated = calculated_mz(hit["formula"], adduct) or hit["precursor_mz"]
    for known, assumption in (
        (charge, "Where neither spectrum states a charge, it is given as 1."),
        (measured, "Where a query has no precursor, exp_mass_to_charge is that of its base peak."),
        (
            calculated,
            "Where a reference has no precursor, theoretical_mass_to_charge repeats the measured one.",
        ),
    ):
        if not known:
            assumptions[assumption] = None
    measured = measured or query["base_peak_mz"]
    return {
        "adduct_ion": adduct,
        "charge": charge or 1,
        "exp_mass_to_charge": measured,
        "theoretical_mass_to_charge": calculated or measured,
    }


def calculated_mz(formula: str | None, adduct: str | None) -> float | None:
    if formula and adduct:
        with suppress(InputError):
            ion = parse_adduct(adduct)
            return round((Formula.parse(formula) + ion.change).mz(ion.charge), 6)
    return None


def _evidence(id: int, number: int, query: Row, hit: Row) -> dict[str, Any]:
    return {
        "SME_ID": id,
        "evidence_input_id": number,
        "database_identifier": f"library:{hit['library_id']}".replace("|", "/"),  # a bar parts a list
        "chemical_formula": hit["formula"],
        "smiles": (hit["smiles"] or "").partition("|")[0].strip(),
        "chemical_name": (hit["name"] or "").replace("|", "/"),
        "spectra_ref": f"ms_run[{query['run'] + 1}]:"
        + (hit["query_id"] if re.fullmatch(r"(\w+=\d+ ?)+", hit["query_id"]) else f"index={query['index']}"),
        "identification_method": "[MS, MS:1001031, spectral library search, ]",
        "ms_level": f"[MS, MS:1000511, ms level, {_ms_level(query, hit)}]",
        "id_confidence_measure[1]": hit["score"],
        "rank": hit["rank"],
        "opt_global_query_id": hit["query_id"],
        "opt_global_matched_peaks": hit["matched_peaks"],
        **{f"opt_global_{column}": hit.get(column) for column in _OPTIONAL},
    }


def _ms_level(query: Row, hit: Row) -> int:
    stated = query["ms_level"]
    return stated if isinstance(stated, int) else 2 if hit["query_precursor_mz"] else 1


def _metadata(
    library: Path, runs: Sequence[Run], measure: str, assumptions: dict[str, None]
) -> Iterable[tuple[str, str]]:
    yield "mzTab-version", "2.0.0-M"
    yield "mzTab-ID", "spectrail-search"
    yield "software[1]", "[MS, MS:1000799, custom unreleased software tool, Spectrail]"
    yield "quantification_method", "[, , no quantification, ]"
    for run, (path, found) in enumerate(runs, 1):
        yield f"ms_run[{run}]-location", Path(path).absolute().as_uri()
        scans = [scan for polarity, scan in SCAN_POLARITIES.items() if polarity in found]
        if not scans:
            assumptions["Where a run states no polarity, both are listed."] = None
        for place, scan in enumerate(scans or SCAN_POLARITIES.values(), 1):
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


def cell_text(value: Any) -> str:
    return "null" if value in (None, "") else str(cell(value))

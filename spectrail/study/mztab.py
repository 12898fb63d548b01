"""Write a study as mzTab-M 2.0: a molecule and a feature for each row, with an assay for each sample."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO
from urllib.parse import quote

import numpy as np

from spectrail.chemistry.adduct_notation import charge_of_ion, standard_form
from spectrail.formats.writers.mztab import SCAN_POLARITIES, SECTIONS, calculated_mz, cell_text
from spectrail.formats.writers.table import one_line
from spectrail.index.folders import library_names
from spectrail.study.annotation import Study
from spectrail.study.methods import record_lines

_SCHYMANSKI = {"standard": "1", "compound": "2a", "isomer": "3", "formula": "4", "analogue": "3", "none": "5"}
_MEASURE = "[, , entropy similarity, ]"
_NO_SCAN = (
    "A feature's spectrum is a consensus and no scan. In spectra_ref, which may not be null, its most "
    "abundant run and its place among the features stand in for one."
)
_OPTIONAL = (
    "feature_id",
    "level",
    "name",
    "inchikey",
    "confidence",
    "q_value",
    "alternatives",
    "flags",
    "mass_shift",
)


def write_study_mztab(file: TextIO, study: Study, libraries: Sequence[Path]) -> None:
    """Only a name that is a claim goes into the identity columns. The others are in ``opt_global_name``."""
    file.writelines(f"MTD\t{key}\t{one_line(value)}\n" for key, value in _metadata(study, libraries))
    file.writelines(
        f"COM\t{key}: {one_line(text)}\n" for key, text in record_lines(study.record, study.notes)
    )
    file.write(f"COM\t{_NO_SCAN}\n")
    assays = [f"abundance_assay[{number}]" for number in range(1, max(len(study.features.samples), 1) + 1)]
    names = library_names(libraries)
    lines = [_line(study, row, names, assays) for row in range(len(study.rows))]
    for section, header in SECTIONS.items():
        tag, *columns = (column for column in header.split() if not column.startswith("opt_"))
        if section != "SME":
            place = columns.index("abundance_assay[1]")
            columns[place : place + 1] = assays
        columns += [f"opt_global_{name}" for name in _OPTIONAL] * (section == "SML")
        file.write("\n" + "\t".join([tag, *columns]) + "\n")
        for line in lines:
            if section != "SME" or line["SME_ID_REFS"]:
                file.write("\t".join([section, *(cell_text(line.get(column)) for column in columns)]) + "\n")


def _line(study: Study, place: int, libraries: list[str], assays: list[str]) -> dict[str, Any]:
    row, spectrum, number = study.rows[place], study.features.spectra[place], place + 1
    amounts = study.features.abundances[place]
    known, is_named = amounts[~np.isnan(amounts)], row["level"] in ("standard", "compound", "isomer")
    has_formula = is_named or row["level"] == "formula"
    adduct = standard_form(row["adduct"] or "", spectrum.polarity) if has_formula and spectrum else None
    mz = row["mz"] or (
        float(spectrum.mz[spectrum.intensity.argmax()]) if spectrum and len(spectrum.mz) else None
    )
    line = {
        **dict.fromkeys(("SML_ID", "SMF_ID", "SMF_ID_REFS", "SME_ID", "evidence_input_id"), number),
        **dict.fromkeys(("adduct_ion", "adduct_ions"), adduct),
        **{f"opt_global_{name}": row[name] for name in _OPTIONAL},
        **{assay: value for assay, value in zip(assays, amounts.tolist(), strict=False) if value == value},
        "abundance_study_variable[1]": float(known.mean()) if len(known) else None,
        "SME_ID_REFS": number if has_formula else None,
        "reliability": _SCHYMANSKI[row["level"]],
        "exp_mass_to_charge": mz,
        "charge": charge_of_ion(spectrum.charge if spectrum else None, adduct),
        "retention_time_in_seconds": row["retention_time"],
    }
    if has_formula:
        entry = f"library{libraries.index(row['library']) + 1}:{row['library_id']}"
        run = int(np.nan_to_num(amounts).argmax()) + 1 if len(amounts) else 1
        line |= {
            "database_identifier": entry.replace("|", "/"),
            "chemical_formula": row["formula"],
            "theoretical_mass_to_charge": calculated_mz(row["formula"], adduct) or mz,
            "spectra_ref": f"ms_run[{run}]:index={place}",
            "identification_method": "[MS, MS:1001031, spectral library search, ]",
            "ms_level": "[MS, MS:1000511, ms level, 2]",
            "best_id_confidence_measure": _MEASURE,
            **dict.fromkeys(("best_id_confidence_value", "id_confidence_measure[1]"), row["score"]),
            "rank": 1,
        }
    if is_named:
        line |= {
            "smiles": (row["smiles"] or "").partition("|")[0].strip(),
            "chemical_name": (row["name"] or "").replace("|", "/"),
        }
    return line


def _metadata(study: Study, libraries: Sequence[Path]) -> Iterator[tuple[str, str]]:
    features = study.features
    samples, files = features.samples or ["unquantified"], features.files or ["unquantified"]
    are_paths = files != samples  # a feature table gives only the names of its runs
    polarities = {spectrum.polarity for spectrum in features.spectra if spectrum}
    scans = [scan for polarity, scan in SCAN_POLARITIES.items() if polarity in polarities] or [
        *SCAN_POLARITIES.values()
    ]
    yield "mzTab-version", "2.0.0-M"
    yield "mzTab-ID", "spectrail-annotate"
    program = f"Spectrail {study.record['versions']['spectrail']}"
    yield "software[1]", f"[MS, MS:1000799, custom unreleased software tool, {program}]"
    yield "quantification_method", "[MS, MS:1001834, LC-MS label-free quantitation analysis, ]"
    for number, file in enumerate(files, 1):
        yield (
            f"ms_run[{number}]-location",
            Path(file).absolute().as_uri()
            if are_paths or Path(file).is_absolute()
            else f"file:///{quote(file)}",
        )
        yield from ((f"ms_run[{number}]-scan_polarity[{place}]", scan) for place, scan in enumerate(scans, 1))
    for number, sample in enumerate(samples, 1):
        yield f"assay[{number}]", cell_text(sample)
        yield f"assay[{number}]-ms_run_ref", f"ms_run[{number}]"
    yield "study_variable[1]", "undefined"
    yield "study_variable[1]-assay_refs", "|".join(f"assay[{number + 1}]" for number in range(len(samples)))
    yield "study_variable[1]-description", "All samples"
    yield from {
        "cv[1]-label": "MS",
        "cv[1]-full_name": "PSI-MS controlled vocabulary",
        "cv[1]-version": "4.1",
        "cv[1]-uri": "http://purl.obolibrary.org/obo/ms.obo",
    }.items()
    for number, path in enumerate(libraries, 1):
        yield f"database[{number}]", "[, , Spectrail library, ]"
        yield f"database[{number}]-prefix", f"library{number}"
        yield f"database[{number}]-version", "Unknown"
        yield f"database[{number}]-uri", path.absolute().as_uri()
    for kind in ("small_molecule", "small_molecule_feature"):
        yield f"{kind}-quantification_unit", "[, , arbitrary unit, ]"
    yield (
        "small_molecule-identification_reliability",
        "[MS, MS:1002955, hr-ms compound identification confidence level, ]",
    )
    yield "id_confidence_measure[1]", _MEASURE

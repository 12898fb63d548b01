"""An annotated study is saved in the format that the extension of the output names."""

from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from spectrail.formats.feature_tables.reading import sample_name
from spectrail.formats.output import atomic_text, ending_of
from spectrail.formats.writers.graphml import write_graphml
from spectrail.formats.writers.mztab import MZTAB_ENDINGS
from spectrail.formats.writers.table import ENDINGS, one_line, save_table
from spectrail.formats.writers.xlsx import write_workbook
from spectrail.graph.molecular_network import pass_on_annotations
from spectrail.networking import network
from spectrail.study.annotation import Study
from spectrail.study.features import unique_keys
from spectrail.study.methods import record_lines
from spectrail.study.mztab import write_study_mztab

STUDY_ENDINGS = (*ENDINGS, ".xlsx", *MZTAB_ENDINGS, ".graphml")


def save_study(path: Path, study: Study, libraries: Sequence[Path]) -> list[Path]:
    """Return the files written. A plain table has no room for the methods, so they go beside it."""
    ending, record = (
        ending_of(path, STUDY_ENDINGS) if path.suffix else ".tsv",
        record_lines(study.record, study.notes),
    )
    if ending == ".xlsx":
        rows = ([*row.values()] for row in study.whole_rows())
        write_workbook(
            path, {"features": chain([study.columns], rows), "methods": [("what", "text"), *record]}
        )
    elif ending in MZTAB_ENDINGS:
        with atomic_text(path) as file:
            write_study_mztab(file, study, libraries)
    elif ending == ".graphml":
        write_graphml(feature_network(study), path)
    else:
        save_table(path, study.columns, study.whole_rows())
        if path.is_file() and not path.is_symlink():
            with atomic_text(beside := path.with_name(f"{sample_name(path)}.methods.txt")) as file:
                file.writelines(f"{heading}: {one_line(text)}\n\n" for heading, text in record)
            return [path, beside]
    return [path]


def feature_network(study: Study) -> Any:
    """Join the features that are probably related. EI spectra have no precursor, and go by their score."""
    spectra = [spectrum for spectrum in study.features.spectra if spectrum is not None]
    by = "analogue" if any(spectrum.precursor_mz for spectrum in spectra) else "peaks"
    graph = network(spectra, by=by, merge_scans=False)
    for key, row in zip(unique_keys(study.features.ids), study.whole_rows(), strict=True):
        component = graph.nodes.get(key, {}).get("component")
        graph.add_node(key)
        (node := graph.nodes[key]).clear()
        is_claim = row["level"] in ("standard", "compound", "isomer")
        extras = {
            "component": component,
            "precursor_mz": row["mz"],
            "hit_name": row["name"] if is_claim else None,
            "label": {"formula": row["formula"], "analogue": f"like {row['name']}"}.get(
                row["level"], row["name"]
            ),
        }
        node.update({name: value for name, value in (row | extras).items() if value is not None})
    pass_on_annotations(graph)
    return graph

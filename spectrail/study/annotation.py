"""``annotate`` turns the exports or the runs of a study into one table, with a row for each feature."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from spectrail.chemistry.adduct_notation import standard_form
from spectrail.engine.batch import has_unit_resolution, pack
from spectrail.engine.errors import InputError, SpectrailWarning
from spectrail.engine.keywords import lists_keywords
from spectrail.index.folders import PathLike
from spectrail.library import Library, index_of
from spectrail.search.filters.conditions import Where, as_conditions
from spectrail.search.options import is_auto, resolve_options
from spectrail.search.searcher import Searcher
from spectrail.study.calibration import fitting_tolerances
from spectrail.study.features import Features
from spectrail.study.inputs import Progress, blank_samples, counter, load_features
from spectrail.study.lipids import count_lipids, off_the_line
from spectrail.study.methods import describe_methods
from spectrail.study.naming import name_features
from spectrail.study.relations import relation_flags

COLUMNS = (
    "feature_id",
    "mz",
    "retention_time",
    "scans",
    "level",
    "name",
    "formula",
    "adduct",
    "inchikey",
    "smiles",
    "score",
    "confidence",
    "q_value",
    "alternatives",
    "flags",
    "ppm_error",
    "library",
    "library_id",
    "structure_similarity",
    "mass_shift",
)
_MIN_LIPIDS = 20  # fewer are no reason to suggest the predicted library


@dataclass(frozen=True, kw_only=True)
class StudyOptions:
    """``annotate`` describes these."""

    fdr: float = 0.05
    rt_tol: str | float = "12s"
    ri_tol: float | None = None
    where: Where = ()
    ionization: str = "auto"
    blank: str | Iterable[str] = ()
    precursor_tol: str | float | None = None
    fragment_tol: str | float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "where", as_conditions(self.where))
        object.__setattr__(
            self, "blank", (self.blank,) if isinstance(self.blank, str) else tuple(self.blank or ())
        )
        if self.fdr is None:
            raise InputError("annotate needs an fdr, such as 0.05; `search` lists every hit without one")
        resolve_options("molecule", vars(self))  # a bad option is refused before any file is read


@dataclass
class Study:
    """``rows`` has the COLUMNS of each feature. ``record`` holds the versions, libraries and settings."""

    features: Features
    rows: list[dict[str, Any]]
    record: dict[str, Any]
    notes: list[str]

    @property
    def columns(self) -> tuple[str, ...]:
        return (*COLUMNS, *(f"abundance:{sample}" for sample in self.features.samples))

    def whole_rows(self) -> Iterator[dict[str, Any]]:
        for row, amounts in zip(self.rows, self.features.abundances, strict=True):
            yield row | {
                column: value if value == value else None
                for column, value in zip(self.columns[len(COLUMNS) :], amounts.tolist(), strict=True)
            }


def annotate_study(
    files: Sequence[Path],
    libraries: Sequence[Library],
    table: Path | None,
    options: StudyOptions,
    on_note: Callable[[str], object] | None = None,
    progress: Progress = lambda step, share: None,
) -> Study:
    if not libraries:
        raise InputError("give at least one library")
    index, notes = index_of(libraries[0], libraries[1:]), []
    if index.preprocessor.settings.has_peptides:
        raise InputError("annotate is for small molecules; `spectrail search` takes peptide runs")

    def note(line: str) -> None:
        notes.append(line)
        if on_note:
            on_note(line)

    where, is_ei = as_conditions(options.where), options.ionization == "ei"
    if where and not Searcher(index, {}).has_references(where):
        note(f"warning: no reference has {' and '.join(where)}, so nothing can be named")
    features, calibrations = load_features(files, table, index, where, is_ei, note, progress)
    features.blanks = blank_samples(features, [*options.blank])
    places = [row for row, spectrum in enumerate(features.spectra) if spectrum is not None]
    spectra = [spectrum for spectrum in features.spectra if spectrum is not None]
    if {"positive", "negative"} <= {spectrum.polarity for spectrum in spectra}:
        note(
            "the spectra are of both polarities; each is matched with its own, "
            "and a compound may have a row for each"
        )
    has_precursors = any(spectrum.precursor_mz for spectrum in spectra)
    if has_precursors and has_unit_resolution(pack(spectra[:100])).all():
        note("spectra of unit resolution get no error rate; if they are from GC, give --ionization ei")
    highest = float(np.percentile([spectrum.precursor_mz or 0 for spectrum in spectra] or [0], 90))
    settings = {name: value for name, value in vars(options).items() if name not in ("fdr", "blank")}
    settings |= {
        name: width if settings[name] is None or is_auto(settings[name]) else settings[name]
        for name, width in fitting_tolerances(calibrations, highest).items()
    }
    if has_precursors:
        note(
            "searched within {precursor_tol} of precursors and {fragment_tol} of fragments".format(**settings)
        )
    named = name_features(
        index, spectra, settings, options.fdr, note, counter("Annotating", len(spectra), progress)
    )
    answers, rows = dict(zip(places, named, strict=True)), []
    claims = [answers.get(row, {}) for row in range(len(features.ids))]
    names = [None if claim.get("level") in ("formula", "analogue") else claim.get("name") for claim in claims]
    strays = dict(off_the_line(names, features.seconds))
    adducts = [
        standard_form(claim.get("adduct") or "", None) if name else None
        for claim, name in zip(claims, names, strict=True)
    ]
    if (
        not index.has_predicted
        and (lipids := count_lipids(claim.get("name") for claim in claims)) >= _MIN_LIPIDS
    ):
        note(
            f"{lipids:,} features look like lipids; the predicted library of `spectrail lipids`, "
            "as a further library, would name more of them"
        )
    for row, (answer, flags) in enumerate(zip(claims, relation_flags(features, adducts), strict=True)):
        values = answer | {
            "feature_id": features.ids[row],
            "mz": round(float(features.mz[row]), 6),
            "retention_time": round(float(features.seconds[row]), 3),
            "scans": int(features.scans[row]),
            "level": answer.get("level", "none"),
            "flags": "; ".join(filter(None, [answer.get("flags"), strays.get(row), *flags])) or None,
        }
        rows.append({column: _plain(values.get(column)) for column in COLUMNS})
    inputs = [*files, *filter(None, [table])]
    return Study(
        features,
        rows,
        describe_methods(inputs, libraries, settings | {"fdr": options.fdr}, features, rows),
        notes,
    )


def _plain(value: Any) -> Any:
    return (float(value) if value == value else None) if isinstance(value, float) else value


@lists_keywords
def annotate(
    files: PathLike | Iterable[PathLike],
    libraries: Library | PathLike | Iterable[Library | PathLike],
    features: PathLike | None = None,
    *,
    fdr: float = 0.05,
    rt_tol: str | float = "12s",
    ri_tol: float | None = None,
    where: Where = (),
    ionization: str = "auto",
    blank: str | Iterable[str] = (),
    precursor_tol: str | float | None = None,
    fragment_tol: str | float | None = None,
) -> Any:
    """Annotate the features of a study, each at the most specific level that its spectrum supports.

    Parameters
    ----------
    files
        These are the runs, or the spectra that a feature finder exported.
    libraries
        These are open libraries, or their folders. They are searched and rated as one.
    features
        This is the feature finder's table. One among the ``files`` is recognized too.
    fdr
        This share of the annotations, analogues apart, is expected to be wrong at its level.
    rt_tol, ri_tol, where, ionization
        ``SearchOptions`` describes these.
    blank
        These samples are blanks; ``*`` stands for any text. By default they are those that the table or
        their names call so.
    precursor_tol, fragment_tol
        None fits them to the study.

    Returns
    -------
    pandas.DataFrame
        It has a row for each feature, with its retention time in seconds. Its ``attrs`` hold the ``notes``
        on the files, the ``methods`` paragraph, the ``libraries`` and the ``settings``.

    Examples
    --------
    >>> import spectrail
    >>> caffeine = spectrail.Spectrum([110.0713, 138.0662], [20, 100], 195.0877, name="caffeine")
    >>> library = spectrail.Library.create("standards")
    >>> _ = library.add(caffeine), spectrail.write([caffeine, caffeine], "run.mgf")
    >>> spectrail.annotate("run.mgf", library, fdr=0.2)[["name", "scans"]].values.tolist()
    [['caffeine', 2]]
    """
    import pandas

    options = StudyOptions(
        **{name: value for name, value in locals().items() if name in StudyOptions.__dataclass_fields__}
    )
    paths = [*map(Path, [files] if isinstance(files, str | os.PathLike) else files)]
    with ExitStack() as stack:
        given = [libraries] if isinstance(libraries, Library | str | os.PathLike) else libraries
        opened = [
            entry if isinstance(entry, Library) else stack.enter_context(Library.open(entry))
            for entry in given
        ]
        study = annotate_study(paths, opened, None if features is None else Path(features), options)
    for line in study.notes:
        if "left out" in line or line.endswith("skipped") or line.startswith("warning"):
            warnings.warn(line, SpectrailWarning, stacklevel=3)
    numeric = ("mz", "retention_time", "score", "confidence", "q_value", "ppm_error", "structure_similarity")
    table = pandas.DataFrame(study.rows, columns=COLUMNS).astype(dict.fromkeys(numeric, float))
    table = table.join(pandas.DataFrame(study.features.abundances, columns=study.columns[len(COLUMNS) :]))
    table.attrs.update(study.record, notes=study.notes)
    return table

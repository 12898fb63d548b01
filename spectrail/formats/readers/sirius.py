"""Read SIRIUS .ms files. A compound's MS2 blocks make one spectrum, as they do in SIRIUS."""

from collections.abc import Iterator
from contextlib import suppress

from spectrail.engine.errors import InputError
from spectrail.formats.parsing.assemble import assemble
from spectrail.formats.parsing.record import Record
from spectrail.formats.read_report import (
    MS1_SCANS,
    count_passed_over,
    hand_over_survey_scan,
    wants_survey_scans,
)
from spectrail.formats.streams.source import Source
from spectrail.formats.streams.text import lines

_KEYS = {"parentmass": "precursor_mz", "ionization": "adduct", "ion": "adduct", "energy": "collision"}


def read(source: Source) -> Iterator[Record]:
    record, in_ms1, survey = None, False, Record(None)
    for number, line in lines(source):
        if not line:
            continue
        key, value = [*line.lstrip(">#").split(None, 1), "", ""][:2]
        key = key.lower()
        if line[0] == ">" and key == "compound":
            if record:
                yield _finished(record, survey, source)
            survey = Record(number)
            record, in_ms1 = (
                Record(number, [("id", value, number), ("name", value, number)], time_unit=1),
                False,
            )
        elif record is None:
            source.ignore(number)
        elif line[0] == "#":
            record.hints.append((key, value, number))
            record.add("comment", line.lstrip("# "), number)
        elif line[0] != ">":
            (survey if in_ms1 else record).add_peaks(line, number)
        elif key.startswith("ms1"):
            in_ms1, survey = True, Record(number)
            count_passed_over(source.report, MS1_SCANS, source.at(number))
        else:
            in_ms1 = in_ms1 and not key.startswith(("ms2", "collision", "energy"))
            if key == "charge" and value.isdecimal():
                value += "+"  # SIRIUS signs its charges
            if not in_ms1 or key not in ("retention", "rt", "tic"):
                record.add(_KEYS.get(key, key), value, number)
    if record:
        yield _finished(record, survey, source)


def _finished(record: Record, survey: Record, source: Source) -> Record:
    if survey.peak_lines and wants_survey_scans(source.report):
        with suppress(InputError):  # a spoiled isotope pattern costs only its evidence
            hand_over_survey_scan(source.report, assemble(survey, source, 0))
    return record

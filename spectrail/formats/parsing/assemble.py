"""From a record to a Spectrum: the one path that every reader's output takes."""

from spectrail.chemistry.peptides.labels import labelled
from spectrail.engine.spectrum import MAX_PEAKS, PEAK_ANNOTATIONS, Spectrum, from_checked_peaks
from spectrail.formats.parsing.harmonize import harmonize
from spectrail.formats.parsing.peak_blocks import PeakRun
from spectrail.formats.parsing.peak_lines import read_peaks
from spectrail.formats.parsing.record import BadRecord, Record
from spectrail.formats.parsing.round_trip import lay_over
from spectrail.formats.streams.source import Source


def assemble(record: Record, source: Source, position: int) -> Spectrum | None:
    """None for a record with no peaks."""
    if record.fault:
        raise record.fault
    run = record.peak_lines[0] if len(record.peak_lines) == 1 else None
    if type(run) is PeakRun:
        mz, intensity, annotations = run.mz, run.intensity, run.annotations()
    else:
        mz, intensity, annotations = read_peaks(record)
    if not len(mz) and not len(intensity):
        if record.declared_peaks:
            raise BadRecord(f"{record.declared_peaks:,} peaks are declared, but none follow")
        return None
    if record.declared_peaks not in (None, len(mz)):
        source.note("records whose declared peak count is wrong, read as they stand", record.line)
    keywords = harmonize(record, source.note)
    if annotations:
        keywords["metadata"][PEAK_ANNOTATIONS] = annotations
    metadata = keywords["metadata"]
    if "sequence" in metadata and (peptide := labelled(keywords["name"], metadata)):
        metadata.setdefault("proforma", str(peptide))
    lay_over(keywords, record.exact)
    if keywords["id"] in (None, ""):
        keywords["id"] = f"{source.name}:{position}"
    if type(run) is PeakRun and len(mz) <= MAX_PEAKS:
        return from_checked_peaks(mz, intensity, run.is_sorted, keywords)
    return Spectrum(mz, intensity, **keywords)

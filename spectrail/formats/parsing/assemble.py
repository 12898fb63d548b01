"""Every reader's records become spectra through this one path."""

from spectrail.chemistry.peptides.labels import labelled
from spectrail.engine.errors import BadRecord
from spectrail.engine.spectrum import MAX_PEAKS, PEAK_ANNOTATIONS, Spectrum, from_checked_peaks
from spectrail.formats.parsing.harmonize import harmonize
from spectrail.formats.parsing.peak_blocks import PeakBlock
from spectrail.formats.parsing.peak_lines import read_peaks
from spectrail.formats.parsing.record import Record
from spectrail.formats.parsing.round_trip import restore_exact_fields
from spectrail.formats.streams.source import Source


def assemble(record: Record, source: Source, position: int) -> Spectrum | None:
    """Make the Spectrum of a record, or return None if it has no peaks."""
    if record.fault:
        raise record.fault
    block = record.peak_lines[0] if len(record.peak_lines) == 1 else None
    if type(block) is PeakBlock:
        mz, intensity, annotations = block.mz, block.intensity, block.annotations()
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
    restore_exact_fields(keywords, record.exact)
    if keywords["id"] in (None, ""):
        keywords["id"] = f"{source.name}:{position}"
    if type(block) is PeakBlock and len(mz) <= MAX_PEAKS:
        return from_checked_peaks(mz, intensity, block.is_sorted, keywords)
    return Spectrum(mz, intensity, **keywords)

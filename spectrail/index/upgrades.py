"""A library of an earlier format works as it was built. This finds out whether a rebuild would mend it."""

from collections.abc import Iterator

from spectrail.chemistry.adduct_notation import charge_of_ion
from spectrail.index.reader import IndexReader
from spectrail.index.storage import records
from spectrail.index.storage.transaction import Transaction


def rebuild_advice(reader: IndexReader) -> list[str]:
    with reader.reading() as (snapshot, txn):
        if snapshot.preprocessor.format_version > 1 or snapshot.settings.has_peptides:
            return []
        return snapshot.derive("rebuild advice", lambda: list(_faults_of_format_1(txn)))


def _faults_of_format_1(txn: Transaction) -> Iterator[str]:
    spectra = (records.descriptors(record) for _, record in txn.records())
    if any(charge_of_ion(fields["charge"], fields["metadata"].get("adduct")) > 1 for fields in spectra):
        yield (
            "its multiply charged ions lack their fragments above the precursor m/z, and are shifted by m/z "
            "in hybrid mode; `spectrail rebuild` mends that"
        )

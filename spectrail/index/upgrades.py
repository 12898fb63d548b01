"""A library of an earlier format works as it was built. This finds out whether a rebuild would mend it."""

from collections.abc import Iterator

from spectrail.chemistry.adduct_notation import charge_of_ion
from spectrail.index.compounds import with_derived_labels
from spectrail.index.reader import IndexReader
from spectrail.index.storage import records
from spectrail.index.storage.transaction import Transaction


def rebuild_advice(reader: IndexReader) -> list[str]:
    with reader.reading() as (snapshot, txn):
        if snapshot.preprocessor.format_version > 1 or snapshot.settings.has_peptides:
            return []
        return snapshot.derive("rebuild advice", lambda: list(_faults_of_format_1(txn)))


def _faults_of_format_1(txn: Transaction) -> Iterator[str]:
    has_charges = lacks_keys = False
    for _, record in txn.records():
        metadata = (fields := records.descriptors(record))["metadata"]
        has_charges |= charge_of_ion(fields["charge"], metadata.get("adduct")) > 1
        lacks_keys = lacks_keys or with_derived_labels(metadata) is not metadata
    if lacks_keys:
        yield "some of its records have a structure but no InChIKey; `spectrail rebuild` derives those"
    if has_charges:
        yield (
            "its multiply charged ions lack their fragments above the precursor m/z, and are shifted by m/z "
            "in hybrid mode; `spectrail rebuild` mends that"
        )

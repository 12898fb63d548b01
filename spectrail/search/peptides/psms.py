"""The winners of the target-decoy competition are listed here, for rescoring by other programs."""

from collections.abc import Iterable, Iterator

import numpy as np

from spectrail.confidence.target_decoy import IS_DECOY, PSM_FEATURES, PSM_SCORE
from spectrail.engine.batch import batches
from spectrail.engine.sentropy.features import NAMES
from spectrail.engine.spectrum import Spectrum
from spectrail.formats.parsing.harmonize import scan_number
from spectrail.formats.writers.pin import Psm
from spectrail.index.settings import Settings
from spectrail.search.hits import query_ids
from spectrail.search.searcher import Searcher
from spectrail.search.stream import fitted_to


def psm_feature_names(settings: Settings) -> list[str]:
    return [*PSM_FEATURES, *(f"gap_{name}" for name in NAMES[settings.feature_set])]


def winning_psms(searcher: Searcher, queries: Iterable[Spectrum]) -> Iterator[Psm]:
    before = 0
    for batch in fitted_to(searcher, batches(queries, 4096)):
        ratings, peptides, library_ids = searcher.compete(batch)
        ids, table = query_ids(batch), ratings.outcomes
        places = np.flatnonzero(~np.isnan(table[:, PSM_SCORE])).tolist()
        for place, peptide, library_id in zip(places, peptides, library_ids, strict=True):
            scan = scan_number(batch[place].id, batch[place].metadata)
            features = table[place, PSM_SCORE:].round(6).tolist()
            yield Psm(
                ids[place],
                before + place + 1 if scan is None else scan,
                bool(table[place, IS_DECOY]),
                features,
                peptide,
                library_id,
            )
        before += len(batch)

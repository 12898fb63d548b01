"""The kernels of the evidence are held to slow, obvious twins."""

import math
from dataclasses import replace

import numpy as np
import pytest

from spectrail.confidence import evidence
from spectrail.engine.batch import pack
from spectrail.engine.cleaning import Cleaning, clean
from spectrail.engine.similarity.weighting import weighted
from spectrail.engine.spectrum import Spectrum
from spectrail.index.matches import text_hashes
from spectrail.library import index_of
from spectrail.search.options import SearchOptions
from spectrail.search.plan import make_plan
from spectrail.search.searcher import Searcher
from tests import reference
from tests.synthetic import crowded_spectra, isomer_families


@pytest.mark.parametrize("score", ["entropy", "cosine"])
def test_peak_evidence(score):
    shifted = isomer_families(0, 3)
    random = np.random.default_rng(0)
    spectra = [
        Spectrum(s.mz + random.normal(0, 0.002, 6), s.intensity, s.precursor_mz + random.normal(0, 0.003))
        for s in shifted
    ]
    others = [spectra[n - n % 9 + (n + 4) % 9] for n in range(len(spectra))]
    batches = [weighted(clean(pack(side), Cleaning()), score) for side in (spectra, others)]
    rule = make_plan(SearchOptions(score=score), 0.05).rule
    commonness = random.integers(0, 256, 10_000).astype(np.uint8)
    found = evidence.peak_evidence(batches[0], np.arange(len(spectra)), batches[1], rule, commonness)
    for query, other, row in zip(spectra, others, found, strict=True):
        (mz, p, precursor), (other_mz, q, _) = (reference.prepared(s, score) for s in (query, other))
        p, q = (p**2, q**2) if score == "cosine" else (p, q)
        i, j = np.nonzero(abs(mz[:, None] - other_mz) <= 0.02)
        gaps = abs(mz[i] - other_mz[j])
        rare = 1 - np.append(commonness, np.zeros(10_000))[np.rint(50 * mz[i]).astype(int)] / 255
        expected = {
            "query_peaks": math.log(len(p)) / 3,
            "reference_peaks": math.log(len(q)) / 3,
            "query_share_matched": p[i].sum(),
            "reference_share_matched": q[j].sum(),
            "fragment_scatter": math.log1p(
                1000 * np.sqrt(np.cov(mz[i] - other_mz[j], aweights=p[i], ddof=0))
            ),
            "rarity": math.sqrt(rare**2 @ np.sqrt(p[i] * q[j])),
            "rarest_match": rare.max(),
            "query_base_peak": p.max(),
            "fragment_error": math.log1p(1000 * np.average(gaps, weights=p[i])),
            "precursor_mz": precursor / 400,
            "matched_mz": np.average(mz[i], weights=p[i]) / precursor,
            "weight_cosine": p[i] @ q[j] / np.linalg.norm(p) / np.linalg.norm(q),
            "query_strongest_unmatched": np.delete(p, i).max(initial=0) / p.max(),
            "reference_strongest_unmatched": np.delete(q, j).max(initial=0) / q.max(),
            "strongest_matched": p[i].max() / p.max(),
            "highest_matched_mz": mz[i].max() / 300,
            "closely_matched": math.log1p((gaps < 0.002).sum()) / 2,
        }
        assert dict(zip(evidence.PEAK_EVIDENCE.names, row.tolist(), strict=True)) == pytest.approx(
            expected, abs=1e-4
        )


def test_candidate_evidence(library):
    spectra = [
        replace(s, metadata={"formula": f"C{int(s.name[-1]) % 3 + 1}H4"}) for s in crowded_spectra(0, 80)
    ]
    library.add(spectra)
    hits = library.search(spectra[:30], top=100)
    expected = []
    for _, rows in hits.to_pandas().groupby(hits.query_index):
        is_own = rows["name"] == rows["name"].iloc[0]
        own, others = [*rows["score"][is_own], 0], [*rows["score"][~is_own], 0]
        other_formula = [*rows["score"][rows["formula"] != rows["formula"].iloc[0]], 0][0]
        counts = np.log([rows["matched_peaks"].iloc[0], rows["name"].nunique(), is_own.sum()]) / 2
        margins = math.sqrt(own[0] - others[0]), math.sqrt(own[0] - other_formula), others[0] / own[0]
        expected.append([own[0], others[0], other_formula, own[1], *counts, np.mean(own[:-1]), *margins])
    _, matches, segments, *_ = Searcher(index_of(library), {"top": 100}).rank(spectra[:30])[0]
    found = evidence.candidate_evidence(matches, text_hashes(matches, segments, "formula"))[2]
    np.testing.assert_allclose(found.tolist(), expected, atol=1e-4)

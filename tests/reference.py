"""Slow, obvious twins of the search kernels, written from the definitions."""

import math
from itertools import pairwise

import numpy as np

from spectrail.engine.cleaning import Cleaning
from spectrail.engine.tolerance import Tolerance

f32 = np.float32
DEFAULT_CLEANING = Cleaning()


def clean(spectrum, cleaning=DEFAULT_CLEANING):
    peaks = [(m, i) for m, i in zip(spectrum.mz, spectrum.intensity, strict=True) if m > 0 and i > 0]
    if spectrum.precursor_mz and cleaning.precursor_margin is not None:
        peaks = [(m, i) for m, i in peaks if f32(m) < f32(spectrum.precursor_mz - cleaning.precursor_margin)]
    distance = f32(cleaning.merge_distance)
    while any(f32(b[0]) - f32(a[0]) < distance for a, b in pairwise(peaks)):
        for centre in sorted(range(len(peaks)), key=lambda place: -peaks[place][1]):
            mz, height = peaks[centre]
            if height:  # not yet taken in by another
                far = [place for place, (m, _) in enumerate(peaks) if abs(f32(m) - f32(mz)) > distance]
                first = max((place + 1 for place in far if place < centre), default=0)
                stop = min((place for place in far if place > centre), default=len(peaks))
                near = peaks[first:stop]
                total = sum(i for _, i in near)
                peaks[first:stop] = [(m, 0) for m, _ in near]
                peaks[centre] = (mz + sum((m - mz) * i for m, i in near) / total, total)
        peaks = sorted(peak for peak in peaks if peak[1])
    base = max((i for _, i in peaks), default=0)
    peaks = [(m, i) for m, i in peaks if f32(i) >= f32(cleaning.noise_floor) * f32(base)]
    total = sum(i for _, i in peaks)
    return np.array([m for m, _ in peaks]), np.array([i / total for _, i in peaks])


def weigh(p, score):
    if score == "cosine":
        return p / np.linalg.norm(p)
    entropy = -sum(x * math.log(x) for x in p)
    if score == "entropy" and entropy < 3:
        p = p ** (0.25 + 0.25 * entropy)
    return p / p.sum()


def within(query_mz, query_origin, other_mz, other_origin, tolerance):
    centre, width = f32(query_mz) - f32(query_origin), f32(tolerance.da + tolerance.ppm * 1e-6 * query_mz)
    return centre - width <= f32(other_mz) - f32(other_origin) <= centre + width


def worth(p, q, score):
    if score == "cosine":
        return p * q
    return ((p + q) * math.log2(p + q) - p * math.log2(p) - q * math.log2(q)) / 2


def similarity(query, other, mode, score, tolerance):
    """Each is (m/z, weights, precursor). Takes the best remaining pair again and again."""
    (query_mz, p, query_precursor), (other_mz, q, other_precursor) = query, other

    def pairs(query_origin, other_origin):
        return [
            (i, j)
            for i in range(len(p))
            for j in range(len(q))
            if within(query_mz[i], query_origin, other_mz[j], other_origin, tolerance)
        ]

    fragments = pairs(0, 0) if mode != "loss" else []
    shiftable = mode in ("loss", "hybrid") and query_precursor and other_precursor
    losses = pairs(query_precursor, other_precursor) if shiftable else []
    rounds = [fragments, losses]
    if mode == "hybrid" and score == "cosine" and shiftable:
        rounds = [
            fragments if within(query_precursor, 0, other_precursor, 0, tolerance) else fragments + losses
        ]
    chosen = {}
    for candidates in rounds:
        for i, j in sorted(candidates, key=lambda pair: (-worth(p[pair[0]], q[pair[1]], score), pair)):
            if i not in chosen and j not in chosen.values():
                chosen[i] = j
    return sum(worth(p[i], q[j], score) for i, j in chosen.items()), len(chosen)


def prepared(spectrum, score):
    mz, p = clean(spectrum)
    return mz, weigh(p, score).astype(f32).astype(float), spectrum.precursor_mz


def search(
    references,
    queries,
    mode="identity",
    score="entropy",
    top=10,
    min_score=0,
    precursor_tol="0.01Da",
    fragment_tol="0.02Da",
    any_polarity=False,
):
    """Rows of query id, library id, score and matched peaks."""
    precursor_tol, fragment_tol = Tolerance.parse(precursor_tol), Tolerance.parse(fragment_tol)
    ready = [(other, prepared(other, score)) for other in references]
    rows = []
    for query in queries:
        hits, peaks = [], prepared(query, score)
        for other, other_peaks in ready:
            if not any_polarity and {query.polarity, other.polarity} == {"positive", "negative"}:
                continue
            precursors = query.precursor_mz or math.nan, 0, other.precursor_mz or math.nan, 0
            if mode == "identity" and not within(*precursors, precursor_tol):
                continue
            value, matched = similarity(peaks, other_peaks, mode, score, fragment_tol)
            if round(value, 6) >= max(min_score, 1e-6):
                hits.append((query.id, other.id, round(value, 6), matched))
        rows += sorted(hits, key=lambda hit: (-hit[2], hit[1]))[:top]
    return rows

"""The evidence for each query's top compound in an identity search, and when no number should be given."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spectrail.confidence import evidence
from spectrail.engine.batch import Batch
from spectrail.engine.jit import kernel
from spectrail.engine.models.dense import Dense
from spectrail.engine.models.shipped import confidence_network
from spectrail.index.matches import first_rows, numbers
from spectrail.index.segment import Segment
from spectrail.index.snapshot import Snapshot
from spectrail.index.traits import PREDICTED, UNIT_RESOLUTION
from spectrail.search.candidates import make_plan
from spectrail.search.exact.scan import COMPOUND, MATCHED, QUERY, ROW, SCORE, SEGMENT
from spectrail.search.exact.top_k import MILLION
from spectrail.search.options import SearchOptions

FIELD_SIZE = 128  # the best candidates that confidence looks at, whatever `top` is
_WIDEST_DA, _WIDEST_PPM = 0.05, 100


class Rating(NamedTuple):
    """For each query: its top compound, the chances of the outcomes, and why they are NaN if they are."""

    compound: np.ndarray
    outcomes: np.ndarray
    reasons: np.ndarray


def rate(
    snapshot: Snapshot, options: SearchOptions, queries: Batch, coarse: np.ndarray, field: np.ndarray
) -> Rating:
    """``field`` holds all candidates of the weighted queries; ``coarse`` marks unit resolution."""
    rating = Rating(
        np.zeros(queries.size, np.int32), np.full((queries.size, 3), np.nan), np.empty(queries.size, object)
    )
    if not len(field):
        return rating
    best, inputs = gather_evidence(
        snapshot.segments, snapshot.settings.merge_distance, options, queries, field
    )
    asked, traits = best[:, QUERY], numbers(best, snapshot.segments, "traits", np.uint8)
    rating.compound[asked] = best[:, COMPOUND]
    network = _network(snapshot, options)
    if isinstance(network, str):
        rating.reasons[asked] = network
        return rating
    rating.outcomes[asked] = evidence.chances(network, inputs)
    for doubted, reason in (
        (traits & UNIT_RESOLUTION > 0, "the reference has unit resolution"),
        (coarse[asked], "the query has unit resolution"),
        (traits & PREDICTED > 0, "the reference is predicted, not measured"),
    ):
        rating.outcomes[asked[doubted]], rating.reasons[asked[doubted]] = np.nan, reason
    return rating


def _network(snapshot: Snapshot, options: SearchOptions) -> Dense | str:
    """The network, or why none applies."""
    settings = snapshot.settings
    plan = make_plan(options, settings.merge_distance)
    if any(
        width.da > _WIDEST_DA or width.ppm > _WIDEST_PPM
        for width in (plan.precursor_tol, plan.rule.tolerance)
    ):
        return (
            f"it is calibrated for high resolution, with tolerances up to {_WIDEST_DA}Da or {_WIDEST_PPM}ppm"
        )
    if (settings.precursor_margin or 0) <= 0 or settings.merge_distance > 0.1 or settings.noise_floor > 0.05:
        return "it is not calibrated for this library's cleaning settings"
    if options.score != "mlp":
        return confidence_network(options.score)
    return (
        snapshot.scoring.model.confidence
        or "the library's model was trained on too few queries to calibrate it"
    )


def gather_evidence(
    segments: Sequence[Segment],
    merge_distance: float,
    options: SearchOptions,
    queries: Batch,
    field: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The best hit of each query that has one, and the inputs of the confidence network."""
    field = first_rows(field, FIELD_SIZE, 1)
    firsts, summary = _survey(field)
    best, rule = field[firsts], make_plan(options, merge_distance).rule
    pair = np.empty((len(best), len(evidence.PAIR)), np.float32)
    for number in np.unique(best[:, SEGMENT]):
        chosen = best[:, SEGMENT] == number
        references = segments[number].peaks(best[chosen, ROW], options.score)
        pair[chosen] = evidence.pair_evidence(queries, best[chosen, QUERY].astype(np.int64), references, rule)
    return best, evidence.network_inputs(summary, pair)


@kernel
def _survey(field: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each query's candidates begin, and the columns of ``evidence.FIELD``."""
    firsts, summary = np.empty(len(field), np.int64), np.zeros((field[-1, QUERY] + 1, 7))
    seen, count = np.empty(20, np.int32), 0
    for place in range(len(field)):
        if place == 0 or field[place, QUERY] != field[place - 1, QUERY]:
            firsts[count], count, compounds = place, count + 1, 0
            summary[count - 1, 0], summary[count - 1, 3] = (
                field[place, SCORE] / MILLION,
                field[place, MATCHED],
            )
        facts, compound, is_new = summary[count - 1], field[place, COMPOUND], True
        for other in range(compounds):
            is_new &= seen[other] != compound
        if is_new and compounds < len(seen):
            seen[compounds], compounds = compound, compounds + 1
        facts[4] = compounds
        if compound != seen[0]:
            facts[1] = max(facts[1], field[place, SCORE] / MILLION)
        else:
            facts[5] += 1
            facts[6] += (field[place, SCORE] / MILLION - facts[6]) / facts[5]
            if facts[5] == 2:
                facts[2] = field[place, SCORE] / MILLION
    return firsts[:count], summary[:count]

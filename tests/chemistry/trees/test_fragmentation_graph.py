"""The graph beside a slow, obvious twin."""

import math
from itertools import product

import numpy as np
import pytest

from spectrail.chemistry.formula import Formula
from spectrail.chemistry.trees.decomposition import counts_of, formula_from
from spectrail.chemistry.trees.fragmentation_graph import _COMMON_LOSSES, NO_EDGE, Peaks, fragmentation_graph

COMMON = {str(Formula.parse(loss)) for loss in _COMMON_LOSSES.split()}


def rings(c, h, n, o, cl):
    return c + 1 + (n - h - cl) / 2


def formula(c, h, n, o, cl):
    return Formula(C=c, H=h, N=n, O=o, Cl=cl)


def fragment_score(ion, error, intensity):
    c, h, n, o, cl = ion
    score = 2.5 + 0.6 * math.log1p(100 * intensity) - (2.5 * error) ** 2 / 2
    costs = [
        (0.8, rings(*ion) % 1 == 0),
        (1, rings(*ion) < -0.5),
        (0.4, min(max(n + o - c, 0), 4)),
        (0.8, h + cl < 0.3 * c),
    ]
    return score - sum(cost * times for cost, times in costs)


def loss_score(loss):
    if str(formula(*loss)) in COMMON:
        return 0
    c, h, n, *_ = loss
    costs = [
        (0.5, math.log1p(formula(*loss).mass / 50)),
        (0.7, rings(*loss) % 1 != 0),
        (1.2, max(-0.5 - rings(*loss), 0)),
        (2, sum(loss) in (c, n)),
        (1, sum(loss) == h),
    ]
    return -1 - sum(cost * times for cost, times in costs)


@pytest.mark.parametrize("seed", range(4))
def test_every_edge_and_its_weight(seed):
    random, root = np.random.default_rng(seed), (7, 11, 3, 2, 1)
    parts = [*product(*(range(count + 1) for count in root))][1:-1]
    masses = np.array([formula(*part).mass for part in parts])
    peaks = Peaks(
        np.sort(random.choice(masses, 12) + random.normal(0, 0.001, 12)),
        np.full(12, 0.004),
        random.random(12),
    )
    nodes = [(root, -1, None)] + [
        (parts[row], peak, fragment_score(parts[row], (masses[row] - mass) / 0.004, peaks.intensity[peak]))
        for peak, mass in enumerate(peaks.mass)
        for row in np.flatnonzero(abs(masses - mass) <= 0.004)
        if -1.5 <= rings(*parts[row]) <= parts[row][0] + parts[row][2] + 2
    ]
    expected = {
        (str(formula(*parent)), above, str(formula(*child)), below): score + loss_score(loss)
        for (parent, above, _), (child, below, score) in product(nodes, nodes[1:])
        if min(loss := np.subtract(parent, child).tolist()) >= 0 and any(loss)
    }
    formulas, colours, weights = fragmentation_graph(counts_of(formula(*root)), peaks)
    names = [(str(formula_from(row)), colour) for row, colour in zip(formulas, colours, strict=True)]
    found = {(*names[i], *names[j]): weights[i, j] for i, j in np.argwhere(weights > NO_EDGE)}
    assert len(found) > 10 and found == pytest.approx(expected)

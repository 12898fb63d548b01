"""The maximum colourful subtree as an integer program: the slow, exact twin of the heuristic."""

import numpy as np
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import coo_array, eye_array

from spectrail.chemistry.trees.fragmentation_graph import NO_EDGE


def exact_score(colours: np.ndarray, weights: np.ndarray) -> float:
    """At most one edge enters a colour, and an edge leaves only the root or a node that one enters."""
    parents, children = np.nonzero(weights > NO_EDGE / 2)
    if not (count := len(parents)):
        return 0.0
    ones, edges = np.ones(count), np.arange(count)
    entering = coo_array((ones, (children, edges)), (len(colours), count)).tocsr()
    constraints = [
        LinearConstraint(coo_array((ones, (colours[children], edges))), ub=1),
        LinearConstraint(eye_array(count) - entering[parents], ub=(parents == 0).astype(float)),
    ]
    options = {"mip_rel_gap": 0}
    return -milp(
        -weights[parents, children], constraints=constraints, integrality=ones, bounds=(0, 1), options=options
    ).fun

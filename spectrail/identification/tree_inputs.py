"""Trees become the network's inputs. Each gets a sample node that is joined to every fragment."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from spectrail.chemistry.trees.decomposition import ELEMENT_MASSES, EXTRA_BONDS
from spectrail.chemistry.trees.fragmentation_graph import KEY_WEIGHTS
from spectrail.chemistry.trees.tree import Tree

_MIN_COMPOUNDS = 4  # a rarer formula would only name its training compound
_LEVELS = [(1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20), (1, 3, 5, 7, 10, 14, 20), (1, 2, 3, 4), (1, 2, 3, 4, 6)]
_LEVELS += [(1,), (1, 2), (1, 2, 3), (1, 2), (1,), (1,), (1,), (1,)]
_LEVEL_ELEMENTS = np.repeat(np.arange(len(_LEVELS)), [len(levels) for levels in _LEVELS])
_LEVEL_COUNTS = np.concatenate(_LEVELS)
PLAIN_VALUES = 5  # those that do not come from a formula; they are the first
VALUES = PLAIN_VALUES + 2 * (len(_LEVEL_COUNTS) + 4)
EDGE_VALUES = 4
PMI_TO_PARENT, PMI_TO_CHILD, TF_IDF, LOOP = range(EDGE_VALUES)
TABLES = ("fragments", "root_losses", "parent_losses")


class Inputs(NamedTuple):
    """The trees are padded to one size. ``edges`` has the EDGE_VALUES of each pair of nodes."""

    tokens: np.ndarray
    values: np.ndarray
    edges: np.ndarray
    joined: np.ndarray
    present: np.ndarray


class Nodes(NamedTuple):
    """The fragments of many trees lie end to end. ``keys`` has a column for each of TABLES."""

    offsets: np.ndarray
    ions: np.ndarray
    parents: np.ndarray
    intensity: np.ndarray
    negative: np.ndarray
    keys: np.ndarray
    pairs: np.ndarray

    @classmethod
    def of(cls, trees: Sequence[Tree]) -> "Nodes":
        sizes = [len(tree.ions) for tree in trees]
        offsets, negative = (
            np.cumsum([0, *sizes]),
            np.repeat([tree.adduct.charge < 0 for tree in trees], sizes),
        )
        ions, parents, intensity = (
            np.concatenate([getattr(t, f) for t in trees]) for f in ("ions", "parents", "intensity")
        )
        key, roots = ions @ KEY_WEIGHTS, np.repeat(offsets[:-1], sizes)
        signed, above = 2 * key + negative, roots + np.maximum(parents, 0)
        keys = np.column_stack([signed, 2 * (key[roots] - key) + negative, key[above] - key])
        return cls(
            offsets, ions, parents, intensity, negative, keys, signed[above] * 0x9E3779B97F4A7C1 + signed
        )


def count_statistics(nodes: Nodes, compounds: np.ndarray) -> dict[str, np.ndarray]:
    """Count the known formulas and losses, each fragment's IDF and each edge's PMI, in training trees."""
    sizes = np.diff(nodes.offsets)
    owners, is_child = np.repeat(compounds, sizes), nodes.parents >= 0

    def common(keys: np.ndarray) -> np.ndarray:
        distinct, counts = np.unique(
            np.unique(np.column_stack([keys, owners]), axis=0)[:, 0], return_counts=True
        )
        return np.append(distinct[counts >= _MIN_COMPOUNDS], np.iinfo(np.int64).max)

    def occurrences(table: np.ndarray, keys: np.ndarray) -> np.ndarray:
        return np.bincount(_places(table, keys), minlength=len(table) + 1)

    tables = {name: common(nodes.keys[:, column]) for column, name in enumerate(TABLES)}
    fragments, pairs = tables["fragments"], common(nodes.pairs)
    idf = np.log(len(sizes) / np.maximum(occurrences(fragments, nodes.keys[:, 0]), 1))
    idf[0] = np.log(len(sizes))
    ends = np.stack([nodes.keys[np.repeat(nodes.offsets[:-1], sizes) + nodes.parents, 0], nodes.keys[:, 0]])[
        :, is_child
    ]
    in_edges, edges = (
        occurrences(fragments, ends.ravel())[_places(fragments, ends)],
        _places(pairs, nodes.pairs[is_child]),
    )
    pmi = np.zeros(len(pairs) + 1)
    pmi[edges] = np.log(np.bincount(edges)[edges] * is_child.sum() / in_edges.prod(axis=0))
    pmi[0] = 0
    return tables | {"pairs": pairs, "idf": idf.astype(np.float32), "pmi": pmi.astype(np.float32)}


def token_count(statistics: Mapping[str, np.ndarray]) -> int:
    return 1 + sum(len(statistics[name]) for name in TABLES)


def inputs_of(nodes: Nodes, rows: np.ndarray, statistics: Mapping[str, np.ndarray]) -> Inputs:
    sizes = nodes.offsets[rows + 1] - nodes.offsets[rows]
    present = np.arange(sizes.max() + 1) <= sizes[:, None]
    tree, place = np.nonzero(present[:, 1:])
    node, root, slot = nodes.offsets[rows][tree] + place, nodes.offsets[rows][tree], place + 1

    tokens, start = np.zeros((*present.shape, len(TABLES)), np.int64), 0
    for column, name in enumerate(TABLES):
        found = _places(statistics[name], nodes.keys[node, column])
        tokens[tree, slot, column], start = np.where(found, start + found, 0), start + len(statistics[name])
    height = nodes.intensity[node]
    values = np.zeros((*present.shape, VALUES), np.float32)
    values[:, 0, 0], values[:, 0, 1] = 1, nodes.negative[nodes.offsets[rows]]
    plain = [nodes.negative[node], place == 0, np.sqrt(height), np.log10(1 + 999 * height) / 3]
    values[tree, slot, 1:] = np.column_stack(
        [*plain, *map(_describe, (nodes.ions[node], nodes.ions[root] - nodes.ions[node]))]
    )

    edges = np.zeros((*present.shape, present.shape[1], EDGE_VALUES), np.float32)
    joined = np.zeros(edges.shape[:3], np.bool_) | np.eye(present.shape[1], dtype=np.bool_)
    edges[..., LOOP] = joined
    edges[tree, 0, slot, TF_IDF] = edges[tree, slot, 0, TF_IDF] = (
        height * statistics["idf"][tokens[tree, slot, 0]] / 3
    )
    joined[tree, 0, slot] = joined[tree, slot, 0] = True
    tree, slot, node = (column[place > 0] for column in (tree, slot, node))
    above, pmi = nodes.parents[node] + 1, statistics["pmi"][_places(statistics["pairs"], nodes.pairs[node])]
    edges[tree, slot, above, PMI_TO_PARENT] = edges[tree, above, slot, PMI_TO_CHILD] = pmi / 3
    joined[tree, slot, above] = joined[tree, above, slot] = True
    return Inputs(tokens, values, edges, joined, present)


def _describe(counts: np.ndarray) -> np.ndarray:
    """Write each element's count as steps, so that a formula never seen is still like its neighbours."""
    rings = counts @ EXTRA_BONDS / 2
    sizes = [counts @ ELEMENT_MASSES / 200, rings / 5, 2 * (rings % 1), rings / np.maximum(counts[:, 0], 1)]
    return np.column_stack([counts[:, _LEVEL_ELEMENTS] >= _LEVEL_COUNTS, *sizes])


def _places(table: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Return places from 1, and 0 for a key not in the table, whose last entry is above any key."""
    places = np.searchsorted(table, keys)
    return np.where(table[places] == keys, places + 1, 0)

"""Read a fragmentation tree from the JSON that SIRIUS writes."""

import json
from pathlib import Path

import numpy as np

from spectrail.chemistry.adducts import parse_adduct
from spectrail.chemistry.formula import Formula
from spectrail.chemistry.trees.decomposition import counts_of
from spectrail.chemistry.trees.tree import Tree
from spectrail.engine.errors import InputError

_MAX_BYTES = 16 << 20
_MAX_FRAGMENTS = 500


def is_sirius_tree(path: Path) -> bool:
    if not path.is_file() or path.stat().st_size > _MAX_BYTES:
        return False
    with path.open("rb") as file:
        head = file.read(1 << 16).replace(b"\0", b"")
    return head.lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"{") and b'"fragments"' in head


def read_tree(path: Path) -> Tree:
    try:
        return _tree(json.loads(path.read_bytes()))
    except KeyError as error:
        raise InputError(f"{path}: the SIRIUS tree lacks {error}") from None
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"{path}: not a SIRIUS tree: {error}") from None


def _tree(document: dict) -> Tree:
    """SIRIUS gives neutral formulas, each with its own ionization."""
    notes, fragments = document["annotations"], document["fragments"]
    adduct = parse_adduct(notes.get("precursorIonType") or notes["ion"])
    if not 0 < len(fragments) <= _MAX_FRAGMENTS:
        raise ValueError(f"it must have from 1 to {_MAX_FRAGMENTS} fragments")

    def ion(fragment: dict) -> Formula:
        ionization = parse_adduct(fragment.get("ion") or notes.get("ion") or adduct.name)
        return Formula.parse(fragment["molecularFormula"]) + ionization.change

    fragments = sorted(fragments, key=lambda fragment: -ion(fragment).mass)
    places = {key: place for place, f in enumerate(fragments) for key in (f.get("id"), f["molecularFormula"])}
    parents = np.full(len(fragments), -1)
    for loss in document["losses"]:
        parents[places[loss["target"]]] = places[loss["source"]]
    if parents[0] != -1 or (parents[1:] < 0).any():
        raise ValueError("its losses do not join its fragments")
    intensity = np.array([fragment.get("relativeIntensity", 0) for fragment in fragments], np.float64)
    mz = np.array([fragment.get("mz") or ion(fragment).mz(1) for fragment in fragments], np.float64)
    if not (np.isfinite([mz, intensity]).all() and (intensity >= 0).all()):
        raise ValueError("an m/z or an intensity is negative or not finite")
    ions = np.array([counts_of(ion(fragment)) for fragment in fragments])
    return Tree(adduct, ions, mz, intensity / intensity.max(initial=1e-300), parents, 0.0)

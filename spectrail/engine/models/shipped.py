"""The shipped models, and a user's own."""

import io
from functools import cache
from importlib.resources import files
from pathlib import Path

import numpy as np

from spectrail.confidence.evidence import EVIDENCE, OUTCOMES
from spectrail.engine.errors import InputError
from spectrail.engine.models.dense import Dense
from spectrail.engine.similarity.learned_weights import KINDS, MOST_BYTES, Model

_SHIPPED = files("spectrail") / "learning" / "shipped"


def load_model(name: str) -> Model:
    """A shipped model by its kind, or a file."""
    if name in KINDS:
        return Model((_SHIPPED / f"{name}.npz").read_bytes())
    if not Path(name).is_file():
        raise InputError(f'model "{name}" is neither {" nor ".join(KINDS)}, nor a file')
    with Path(name).open("rb") as file:
        return Model(file.read(MOST_BYTES), name)


@cache
def confidence_network(score: str) -> Dense:
    """Of a score that needs no model."""
    arrays = np.load(io.BytesIO((_SHIPPED / "confidence.npz").read_bytes()), allow_pickle=False)
    return Dense.of(arrays, score, len(EVIDENCE), len(OUTCOMES))

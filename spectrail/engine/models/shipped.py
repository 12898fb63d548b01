"""The models that ship with Spectrail are loaded here, and so is a user's own."""

import io
from importlib.resources import files
from pathlib import Path

import numpy as np

from spectrail.engine.errors import InputError
from spectrail.engine.similarity.learned_weights import KINDS, MAX_MODEL_BYTES, Model

_SHIPPED = files("spectrail") / "learning" / "shipped"


def shipped_arrays(name: str) -> dict[str, np.ndarray]:
    return dict(np.load(io.BytesIO((_SHIPPED / f"{name}.npz").read_bytes()), allow_pickle=False))


def load_model(name: str) -> Model:
    """Load a shipped weighting model by its kind, or else the file of that name."""
    if name in KINDS:
        return Model((_SHIPPED / f"{name}.npz").read_bytes())
    if not Path(name).is_file():
        raise InputError(f'model "{name}" is neither {" nor ".join(KINDS)}, nor a file')
    with Path(name).open("rb") as file:
        return Model(file.read(MAX_MODEL_BYTES), name)

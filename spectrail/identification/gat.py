"""The graph attention network predicts a fingerprint, from exported weights and without torch."""

from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import as_file, files
from pathlib import Path
from typing import Any

import numpy as np

from spectrail.chemistry.adducts import parse_adduct
from spectrail.chemistry.trees.decomposition import ELEMENTS
from spectrail.chemistry.trees.tree import Tree
from spectrail.engine.models.npz import checking
from spectrail.formats.streams.source import unreadable
from spectrail.identification.tree_inputs import Inputs, Nodes, inputs_of

LAYERS, HEADS = 3, 4
_MAX_BYTES = 1 << 30


class FingerprintModel:
    """``bits`` are the places that it predicts in the fingerprints, and ``mean`` how often each is set."""

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        self.arrays: dict[str, Any] = {
            k: v.astype(np.float32) if v.dtype == np.float16 else v for k, v in arrays.items()
        }
        self.kinds = tuple(self.arrays["fingerprints"].tolist())
        self.bits, self.mean = self.arrays["bits"], self.arrays["mean"]

    @classmethod
    def load(cls, path: Path) -> "FingerprintModel":
        try:
            with path.open("rb") as file:
                data = file.read(_MAX_BYTES)
        except OSError as error:
            raise unreadable(str(path), error) from None
        with checking(
            data, _MAX_BYTES, f"{path} is not a model from `spectrail train-fingerprints`"
        ) as arrays:
            model = cls(arrays)
            probe = Tree(
                parse_adduct("[M+H]+"),
                np.ones((1, len(ELEMENTS)), int),
                np.ones(1),
                np.ones(1),
                np.full(1, -1),
                0,
            )
            if not np.isfinite(model.predict([probe])[0] - model.mean - model.bits).all():
                raise ValueError("its weights are not finite")
        return model

    def predict(self, trees: Sequence[Tree]) -> np.ndarray:
        """Return the log odds of each bit."""
        return self.forward(inputs_of(Nodes.of(trees), np.arange(len(trees)), self.arrays))

    def familiarity(self, tree: Tree) -> float:
        """Return the share of a tree's fragments and losses that the training compounds had too."""
        return float((inputs_of(Nodes.of([tree]), np.arange(1), self.arrays).tokens[0, 2:, :2] > 0).mean())

    def forward(self, inputs: Inputs) -> np.ndarray:
        w = self.arrays

        def linear(name: str, x: np.ndarray) -> np.ndarray:
            return x @ w[f"{name}.weight"].T + w[f"{name}.bias"]

        def normalized(x: np.ndarray) -> np.ndarray:
            return (x - x.mean(-1, keepdims=True)) / np.sqrt(x.var(-1, keepdims=True) + 1e-5)

        h = np.maximum(
            linear("values", inputs.values) + linear("widen", w["tokens.weight"][inputs.tokens].sum(2)), 0
        )
        for layer in (f"layers.{number}" for number in range(LAYERS)):
            z = (
                linear(f"{layer}.project", normalized(h))
                .reshape(*h.shape[:2], HEADS, -1)
                .transpose(0, 2, 1, 3)
            )
            ends = z @ w[f"{layer}.attend"]
            logits = (
                ends[..., :1]
                + ends[:, :, None, :, 1]
                + linear(f"{layer}.edges", inputs.edges).transpose(0, 3, 1, 2)
            )
            logits = np.where(inputs.joined[:, None], np.maximum(logits, 0.2 * logits), -np.inf)
            attention = np.exp(logits - logits.max(-1, keepdims=True))
            mixed = attention / attention.sum(-1, keepdims=True) @ z
            h = h + np.maximum(mixed.transpose(0, 2, 1, 3).reshape(h.shape), 0)
        pooled = normalized((h * inputs.present[..., None]).max(1))
        return linear("output", np.maximum(linear("hidden", pooled), 0))


@cache
def shipped_model() -> FingerprintModel:
    with as_file(files("spectrail") / "learning" / "shipped" / "fingerprints.npz") as path:
        return FingerprintModel.load(path)

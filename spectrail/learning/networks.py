"""These are the torch networks, a differentiable entropy similarity, and the export to plain arrays."""

import math

import numpy as np
import torch
from torch import Tensor, nn

from spectrail.engine.models.dense import Dense
from spectrail.engine.similarity.learned_weights import PAPER_INPUTS, PEAK_INPUTS


def paper_network() -> nn.Sequential:
    """Build Pan, Li and Li's network. Its two outputs are the two heads, before their sigmoids."""
    layers = [
        layer
        for inputs, outputs in ((PAPER_INPUTS, 64), (64, 32))
        for layer in (nn.Linear(inputs, outputs), nn.BatchNorm1d(outputs), nn.ReLU(), nn.Dropout(0.3))
    ]
    heads = nn.Linear(32, 2)
    nn.init.constant_(heads.bias, math.log(0.25 / 0.75))  # both alphas start near 0.25
    return nn.Sequential(*layers, heads)


def peak_network() -> nn.Sequential:
    return nn.Sequential(nn.Linear(PEAK_INPUTS, 16), nn.ReLU(), nn.Linear(16, 8), nn.ReLU(), nn.Linear(8, 1))


def paper_logits(network: nn.Module, inputs: Tensor, owners: Tensor, log_intensity: Tensor) -> Tensor:
    """Compute the logarithm of Eq. 6: I to the power alpha1 + alpha2 H, where H is under 3 bits."""
    alphas, entropy = torch.sigmoid(network(inputs)), inputs[:, 0]
    return torch.where(entropy < 3, alphas[:, 0] + alphas[:, 1] * entropy, 1.0)[owners] * log_intensity


def softmax_each(logits: Tensor, owners: Tensor, count: int) -> Tensor:
    top = torch.full((count,), -math.inf).scatter_reduce(0, owners, logits.detach(), "amax")
    raised = torch.exp(logits - top[owners])
    return raised / torch.zeros(count).index_add(0, owners, raised)[owners]


def entropy_similarity(p: Tensor, q: Tensor, pair: Tensor, count: int) -> Tensor:
    """Compute Eq. 12 from the weights of matched peaks and the pair that each match belongs to."""
    p, q = p.clamp_min(1e-12), q.clamp_min(1e-12)
    worth = ((p + q) * torch.log2(p + q) - p * torch.log2(p) - q * torch.log2(q)) / 2
    return torch.zeros(count).index_add(0, pair, worth)


def export(network: nn.Sequential) -> Dense:
    """Batch normalization is folded into the layer before it, and dropout is left out."""
    layers: list[np.ndarray] = []
    for layer in network:
        state = {name: value.double().numpy() for name, value in layer.state_dict().items()}
        if isinstance(layer, nn.Linear):
            layers.append(np.column_stack([state["weight"], state["bias"]]))
        elif isinstance(layer, nn.BatchNorm1d):
            layers[-1][:, -1] -= state["running_mean"]
            layers[-1] *= (state["weight"] / np.sqrt(state["running_var"] + layer.eps))[:, None]
            layers[-1][:, -1] += state["bias"]
    sizes = np.array([layers[0].shape[1] - 1, *map(len, layers)])
    return Dense(sizes, np.concatenate([layer.ravel() for layer in layers]).astype(np.float32))

"""This is the graph attention network in torch. identification/gat.py is its twin, for use.

Trees are small, so attention is a masked dense product over padded trees. Inputs and outputs are the
paper's; the skip connections and the normalization are ours, and let it learn in few epochs.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from spectrail.identification.gat import HEADS, LAYERS
from spectrail.identification.tree_inputs import EDGE_VALUES, VALUES, Inputs

_TOKEN_WIDTH = 64


class Attention(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.project, self.edges = nn.Linear(width, width), nn.Linear(EDGE_VALUES, HEADS)
        self.attend = nn.Parameter(0.1 * torch.randn(HEADS, width // HEADS, 2))

    def forward(self, h: Tensor, edges: Tensor, barred: Tensor) -> Tensor:
        z = (
            self.project(functional.layer_norm(h, h.shape[-1:]))
            .unflatten(2, (HEADS, -1))
            .transpose(1, 2)
            .contiguous()
        )
        ends = z @ self.attend
        logits = ends[..., :1] + ends[:, :, None, :, 1] + self.edges(edges).permute(0, 3, 1, 2)
        attention = (functional.leaky_relu(logits, 0.2) + barred).softmax(-1)
        return (attention @ z).transpose(1, 2).flatten(2).relu()


class Gat(nn.Module):
    def __init__(self, tokens: int, head_width: int, hidden: int, bits: int, dropout: float) -> None:
        super().__init__()
        width, self.dropout = HEADS * head_width, dropout
        self.tokens = nn.Embedding(tokens, _TOKEN_WIDTH, padding_idx=0)
        self.tokens.weight.data *= 0.1
        self.widen, self.values = nn.Linear(_TOKEN_WIDTH, width), nn.Linear(VALUES, width)
        self.layers = nn.ModuleList(Attention(width) for _ in range(LAYERS))
        self.hidden, self.output = nn.Linear(width, hidden), nn.Linear(hidden, bits)

    def forward(self, inputs: Inputs) -> Tensor:
        tokens, values, edges, joined, present = map(torch.from_numpy, inputs)
        if self.training:  # so that it learns to do without a formula that it has not seen
            tokens = tokens * (torch.rand(tokens.shape) > self.dropout)
        barred = torch.where(joined, 0.0, -torch.inf)[:, None]
        h = (self.values(values) + self.widen(self.tokens(tokens).sum(2))).relu()
        for layer in self.layers:
            h = h + layer(h, edges, barred)
        pooled = functional.layer_norm((h * present[..., None]).max(1).values, h.shape[-1:])
        hidden = self.hidden(functional.dropout(pooled, self.dropout / 2, self.training)).relu()
        return self.output(functional.dropout(hidden, self.dropout, self.training))

"""A first-order Sugeno network in torch, and Jang's hybrid learning for it."""

from collections.abc import Iterator, Sequence
from itertools import product

import torch
from torch import Tensor, nn

LOW, NORMAL, ELEVATED, HIGH = range(4)
# Each rule names an arm set and a leg set.
PAPER_RULES = (
    (LOW, LOW),
    (NORMAL, NORMAL),
    (ELEVATED, ELEVATED),
    (HIGH, HIGH),
    (LOW, HIGH),
    (NORMAL, LOW),
    (ELEVATED, LOW),
    (HIGH, LOW),
)
ALL_RULES = tuple((arm, leg) for arm, leg in product(range(4), range(4)))
FIRST_STEP = 0.05
# This penalty pulls each rule towards ABI = leg / arm, so that a rule that hardly ever fires stays sensible.
RIDGE = 1e-6
PLAIN_RATIO = (-1.0, 1.0, 0.0)


class Network(nn.Module):
    """Inputs are rows of (arm, leg). Bells are indexed by input, then by set."""

    consequents: Tensor

    def __init__(self, rules: Sequence[tuple[int, int]], inputs: Tensor) -> None:
        super().__init__()
        self.rules = torch.tensor(rules)
        centres = torch.quantile(inputs, inputs.new_tensor([0.02, 0.3, 0.7, 0.98]), dim=0).T.contiguous()
        self.centres = nn.Parameter(centres)
        self.log_widths = nn.Parameter(inputs.std(dim=0).log()[:, None].repeat(1, 4))
        self.log_slopes = nn.Parameter(torch.full_like(centres, 1.5).log())
        self.register_buffer("consequents", inputs.new_tensor(PLAIN_RATIO).repeat(len(rules)))

    def widths(self) -> Tensor:
        return self.log_widths.exp().clamp(0.02, 10)

    def slopes(self) -> Tensor:
        return self.log_slopes.exp().clamp(1, 5)

    def design(self, inputs: Tensor) -> Tensor:
        """Each rule's normalised firing strength multiplied by (arm, leg, 1).

        The output is linear in these.
        """
        squared = ((inputs[:, :, None] - self.centres) / self.widths()) ** 2
        # The floor keeps the gradient finite for an input that lies exactly on a centre.
        bells = torch.sigmoid(-self.slopes() * squared.clamp_min(1e-30).log())
        firing = bells[:, 0, self.rules[:, 0]] * bells[:, 1, self.rules[:, 1]]
        shares = firing / firing.sum(dim=1, keepdim=True)
        terms = torch.cat([inputs, torch.ones_like(inputs[:, :1])], dim=1)
        return (shares[:, :, None] * terms[:, None, :]).flatten(1)

    def forward(self, inputs: Tensor) -> Tensor:
        return self.design(inputs) @ self.consequents


def learn(network: Network, inputs: Tensor, targets: Tensor, weights: Tensor, epochs: int) -> Iterator[float]:
    """Train the network, and yield each epoch's loss just after the consequents have been fitted.

    Each epoch fits the consequents by least squares, and then moves the bells by a gradient step of set
    length.
    """
    step, previous = FIRST_STEP, float("inf")
    bells = list(network.parameters())
    for _ in range(epochs):
        design = network.design(inputs)
        network.consequents = _least_squares(design.detach(), targets, weights)
        loss = weights @ (design @ network.consequents - targets) ** 2
        yield loss.item()
        step *= 1.1 if loss.item() < previous else 0.5
        previous = loss.item()
        gradients = torch.autograd.grad(loss, bells)
        length = torch.stack(gradients).square().sum().sqrt().clamp_min(1e-30)
        with torch.no_grad():
            for parameter, gradient in zip(bells, gradients, strict=True):
                parameter.sub_(step * gradient / length)


def _least_squares(design: Tensor, targets: Tensor, weights: Tensor) -> Tensor:
    prior = design.new_tensor(PLAIN_RATIO).repeat(design.shape[1] // 3)
    weighted = design.T * weights
    gram = weighted @ design + RIDGE * torch.eye(len(prior), dtype=design.dtype)
    solution: Tensor = torch.linalg.solve(gram, weighted @ targets + RIDGE * prior)
    return solution

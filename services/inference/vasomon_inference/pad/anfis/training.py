"""Trains the paper's eight rules and all sixteen, and exports the better network."""

import hashlib
import math
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass

import msgspec
import numpy as np
import torch
from torch import Tensor

from vasomon.domain.signals import FloatArray
from vasomon.errors import UserError
from vasomon_inference.pad.anfis.legs import Legs, split_by_person
from vasomon_inference.pad.anfis.model import (
    ARM_RANGE_MMHG,
    LEG_RANGE_MMHG,
    REFERENCE_MMHG,
    Anfis,
    Bell,
    Region,
    Rule,
)
from vasomon_inference.pad.anfis.network import ALL_RULES, PAPER_RULES, Network, learn

EPOCHS = 120
RULE_SETS = (PAPER_RULES, ALL_RULES)
# The total weight of the synthetic points in the loss. The real legs have a total weight of 1.
SYNTHETIC_WEIGHT = 0.05


@dataclass(frozen=True)
class Trained:
    """`rmse` gives the held-out error of each network and baseline, by name."""

    model: Anfis
    network: Network
    held_out: Legs
    rmse: dict[str, float]


def train(legs: Legs, seed: int, on_epoch: Callable[[], None] = lambda: None) -> Trained:
    """The validation people choose the epoch and the rule set. The held-out people are used only to score."""
    training, validation, held_out = split_by_person(legs, seed)
    fitted = (_fit(rules, training, validation, on_epoch) for rules in RULE_SETS)
    networks = [network for network in fitted if network is not None]
    if not networks:
        raise UserError(
            "No network fitted to this table has an ABI that always rises with leg pressure and falls with "
            "arm pressure. Check the table for swapped columns, or add more patients."
        )
    best = min(networks, key=lambda network: _network_rmse(network, validation))
    rmse = {f"ANFIS, {len(network.rules)} rules": _network_rmse(network, held_out) for network in networks}
    model = _export(best, training, _network_rmse(best, held_out))
    return Trained(model, best, held_out, rmse | _baselines(training, held_out))


def to_json(model: Anfis) -> bytes:
    return msgspec.json.format(msgspec.json.encode(model), indent=1) + b"\n"


def network_abi(network: Network, arm_map: FloatArray, leg_map: FloatArray) -> FloatArray:
    with torch.no_grad():
        return np.asarray(network(_inputs(arm_map, leg_map)).exp().numpy())


def _fit(
    rules: Sequence[tuple[int, int]], training: Legs, validation: Legs, on_epoch: Callable[[], None]
) -> Network | None:
    """The network from the monotonic epoch with the least validation error; None if none is monotonic."""
    real, (synthetic, synthetic_targets) = (
        _inputs(training.arm_map, training.leg_map),
        _synthetic_points(training),
    )
    targets = torch.from_numpy(np.r_[np.log(training.abi), synthetic_targets])
    weights = np.r_[
        np.full(len(real), 1 / len(real)), np.full(len(synthetic), SYNTHETIC_WEIGHT / len(synthetic))
    ]
    network, epochs = Network(rules, real), []
    for _ in learn(network, torch.cat([real, synthetic]), targets, torch.from_numpy(weights), EPOCHS):
        epochs.append((_network_rmse(network, validation), deepcopy(network)))
        on_epoch()
    epochs.sort(key=lambda epoch: epoch[0])
    return next((network for _, network in epochs if _is_monotonic(network)), None)


def _synthetic_points(training: Legs) -> tuple[Tensor, FloatArray]:
    """Synthetic points that guide the network where nobody was measured.

    They follow the data's own curve of ABI against the ratio of the pressures. Beyond the ends of that curve,
    the ABI stays proportional to the ratio.
    """
    ratio = np.log(training.leg_map / training.arm_map)
    excess = np.log(training.abi) - ratio
    bins = np.array_split(np.argsort(ratio, kind="stable"), 20)
    knots, heights = ([np.median(values[members]) for members in bins] for values in (ratio, excess))
    arm, leg = _grid(25)
    wanted = np.log(leg / arm)
    return _inputs(arm, leg), wanted + np.interp(wanted, knots, heights)


def _is_monotonic(network: Network) -> bool:
    """Whether ln ABI rises with ln leg pressure and falls with ln arm pressure, everywhere on a grid.

    Each slope must be at least 0.1 in size, as a margin for what happens between the grid's points.
    """
    points = 120
    surface = np.log(network_abi(network, *_grid(points))).reshape(points, points)
    arm_step, leg_step = (
        math.log(high / low) / (points - 1) for low, high in (ARM_RANGE_MMHG, LEG_RANGE_MMHG)
    )
    return bool(np.diff(surface, axis=0).max() < -0.1 * arm_step and np.diff(surface).min() > 0.1 * leg_step)


def _grid(points: int) -> tuple[FloatArray, FloatArray]:
    arm, leg = (np.geomspace(low, high, points) for low, high in (ARM_RANGE_MMHG, LEG_RANGE_MMHG))
    return np.repeat(arm, points), np.tile(leg, points)


def _inputs(arm_map: FloatArray, leg_map: FloatArray) -> Tensor:
    return torch.from_numpy(np.log(np.column_stack([arm_map, leg_map]) / REFERENCE_MMHG))


def _rmse(estimates: FloatArray | float, legs: Legs) -> float:
    return float(np.sqrt(np.mean((estimates - legs.abi) ** 2)))


def _network_rmse(network: Network, legs: Legs) -> float:
    return _rmse(network_abi(network, legs.arm_map, legs.leg_map), legs)


def _baselines(training: Legs, held_out: Legs) -> dict[str, float]:
    def polynomial(degree: int) -> float:
        known, new = (_monomials(legs, degree) for legs in (training, held_out))
        return _rmse(new @ np.linalg.lstsq(known, training.abi)[0], held_out)

    return {
        "cubic in the log pressures": polynomial(3),
        "plane in the log pressures": polynomial(1),
        "ratio of the mean pressures": _rmse(held_out.leg_map / held_out.arm_map, held_out),
        "mean ABI": _rmse(float(training.abi.mean()), held_out),
    }


def _monomials(legs: Legs, degree: int) -> FloatArray:
    x, y = _inputs(legs.arm_map, legs.leg_map).numpy().T
    return np.column_stack([x**i * y**j for i in range(degree + 1) for j in range(degree + 1 - i)])


def _export(network: Network, training: Legs, rmse: float) -> Anfis:
    bells = torch.stack([network.centres, network.widths(), network.slopes()], dim=2).round(decimals=9)
    arm_bells, leg_bells = (tuple(Bell(*bell) for bell in side) for side in bells.tolist())
    planes = network.consequents.reshape(-1, 3).round(decimals=9).tolist()
    rules = tuple(Rule(*sets, *plane) for sets, plane in zip(network.rules.tolist(), planes, strict=True))
    region = Region(
        _span(training.arm_map), _span(training.leg_map), _span(training.leg_map / training.arm_map)
    )
    digest = hashlib.sha256(msgspec.json.encode([arm_bells, leg_bells, rules])).hexdigest()[:8]
    return Anfis("vasomon-anfis-1", f"anfis-{digest}", round(rmse, 4), region, arm_bells, leg_bells, rules)


def _span(values: FloatArray) -> tuple[float, float]:
    """The range without the outermost thousandth at each end, so that one stray reading cannot widen it."""
    low, high = np.quantile(values, [0.001, 0.999])
    return round(float(low), 2), round(float(high), 2)

"""Gradient descent on the tick loss of every knot, at one day and at a longer horizon.

The loss is taken on asinh of the standardised return. Any increasing function leaves the true
quantile as the best forecast, and this one keeps a devaluation from outweighing all other days.
"""

import numpy as np
import torch

from varena_models.global_net.features import HALF_LIVES, input_count
from varena_models.global_net.network import KNOTS, LONGEST_HORIZON, OUTPUTS, Weights
from varena_models.global_net.training.series import Draw

NETWORKS, WIDTHS, BATCH = 3, (48, 24), 1024
LONGER_HORIZONS_WEIGHT = 0.4
WEIGHT_DECAY = 0.1
NOISE, NOISE_ON_SIZES = 0.2, 0.05
"""Added to the inputs. Stocks move together, so there are far fewer independent days than
examples, and without noise the networks learn to recognise single crises."""
_PROBABILITIES = torch.tensor([0.5, *KNOTS, *(1 - KNOTS)], dtype=torch.float32)
_IMPORTANCE = torch.tensor([1.0, *np.tile(np.maximum(KNOTS, 0.004) ** -0.75, 2)]).float()


def initial_weights(inputs: int, rng: np.random.Generator) -> Weights:
    """Networks that all forecast about a Student's t, whatever their inputs."""
    first, second = WIDTHS
    side = [-0.25, 1.1, -0.1, -0.5, -0.4, -0.5, 0.0]
    return {
        "first": rng.normal(0, 0.6 / inputs**0.5, (NETWORKS, inputs, first)),
        "first_bias": np.zeros((NETWORKS, 1, first)),
        "second": rng.normal(0, 1 / first**0.5, (NETWORKS, first, second)),
        "second_bias": np.zeros((NETWORKS, 1, second)),
        "last": np.zeros((NETWORKS, second, 2 * OUTPUTS)),
        "direct": np.zeros((NETWORKS, inputs, 2 * OUTPUTS)),
        "last_bias": np.tile([0.0, *side, *side], (NETWORKS, LONGEST_HORIZON, 1)),
    }


def widened(weights: Weights, inputs: int) -> Weights:
    """The same networks with more inputs, which they ignore at first."""
    added = ((0, 0), (0, inputs - weights["first"].shape[1]), (0, 0))
    return {**weights, **{layer: np.pad(weights[layer], added) for layer in ("first", "direct")}}


def fit(start: Weights, draw: Draw, steps: int, rate: float, rng: np.random.Generator) -> Weights:
    """Train each network on batches of its own."""
    torch.set_num_threads(1)
    weights = {
        name: torch.tensor(w, dtype=torch.float32).requires_grad_() for name, w in start.items()
    }
    groups = [
        {"params": [w], "weight_decay": 0 if name.endswith("bias") else WEIGHT_DECAY}
        for name, w in weights.items()
    ]
    optimiser = torch.optim.AdamW(groups, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, steps, pct_start=0.1)
    networks, width, _ = start["first"].shape
    noise = _noise(width, rng)
    for _ in range(steps):
        inputs, outcomes = (
            torch.from_numpy(part).view(networks, BATCH, -1) for part in draw(networks * BATCH)
        )
        added = noise[rng.integers(len(noise) - networks * BATCH) :][: networks * BATCH]
        both = _layers(weights, inputs[..., :width] + added.view(networks, BATCH, width))
        horizon = int(rng.integers(2, LONGEST_HORIZON + 1))
        loss = _loss(weights, both, outcomes, 1)
        loss = loss + LONGER_HORIZONS_WEIGHT * _loss(weights, both, outcomes, horizon)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    return {name: w.detach().numpy() for name, w in weights.items()}


def _noise(width: int, rng: np.random.Generator) -> torch.Tensor:
    """A stock of rows to take from, which is quicker than drawing them at each step."""
    deviations = np.full(width, NOISE_ON_SIZES)
    deviations[len(HALF_LIVES) : input_count(bars=False)] = NOISE
    return torch.tensor(deviations * rng.standard_normal((200_000, width)), dtype=torch.float32)


def _layers(weights: dict[str, torch.Tensor], inputs: torch.Tensor) -> torch.Tensor:
    hidden = inputs
    for layer in ("first", "second"):
        hidden = torch.nn.functional.silu(
            torch.baddbmm(weights[f"{layer}_bias"], hidden, weights[layer])
        )
    return hidden @ weights["last"] + inputs @ weights["direct"]


def _loss(
    weights: dict[str, torch.Tensor], both: torch.Tensor, outcomes: torch.Tensor, horizon: int
) -> torch.Tensor:
    """It reads the outputs as ``network.py`` does."""
    reach = np.log(horizon) / np.log(LONGEST_HORIZON)
    outputs = both[..., :OUTPUTS] + reach * both[..., OUTPUTS:]
    outputs = outputs + weights["last_bias"][:, horizon - 1, None]
    median, sides = outputs[..., :1], outputs[..., 1:].unflatten(-1, (2, len(KNOTS)))
    steps = torch.cat([sides[..., :1], torch.nn.functional.softplus(sides[..., 1:]) / 2], -1)
    distances = steps.cumsum(-1).clamp(max=10).exp()
    quantiles = torch.cat(
        [median, median - distances[..., 0, :], median + distances[..., 1, :]], -1
    )
    with torch.no_grad():  # The loss's slope in each quantile, which is all that descent needs.
        below = (outcomes[..., horizon - 1, None] < quantiles).float()
        slopes = (below - _PROBABILITIES) * _IMPORTANCE * (1 + quantiles**2).rsqrt()
    return (slopes * quantiles).sum() / BATCH

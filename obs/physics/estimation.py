"""Optimal estimation (Rodgers 2000), in the form that never inverts the prior's covariance."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from obs.physics.arrays import Array

# The squared length of a last step, in units of the posterior error: far less than the size of a state.
_CONVERGED = 0.5
_HALVINGS = 6


class Linearisation(NamedTuple):
    """The forward model at one state: simulated observations, their Jacobian and their error covariance."""

    observed: Array
    jacobian: Array
    noise: Array


class Posterior(NamedTuple):
    """The most probable state, with its error covariance and averaging kernel."""

    state: Array
    covariance: Array
    averaging_kernel: Array
    cost: float  # of observations and prior; χ² with as many degrees of freedom as observations
    converged: bool


def estimate(
    model: Callable[[Array], Linearisation],
    observed: Array,
    measured: int,
    mean: Array,
    covariance: Array,
    max_iterations: int,
) -> Posterior:
    """The most probable state given `observed`, by optimal estimation (Rodgers 2000).

    The state has the units of the prior `mean` and `covariance`; `observed` has those of the forward `model`.
    Each Gauss-Newton step (equation 5.10) is halved until the cost falls, and the iteration ends when a step
    is small (equation 5.29).

    The state is kept as mean + covariance · w, so the prior's share of the cost is wᵀ covariance w.
    Only the first `measured` observations count for the errors and the kernel; the rest are constraints.
    """

    def cost(weights: Array, at: Linearisation, noise: Array) -> float:
        misfit = observed - at.observed
        return float(misfit @ np.linalg.solve(noise, misfit) + weights @ covariance @ weights)

    weights, here, converged = np.zeros(len(mean)), model(mean), False
    for _ in range(max_iterations):
        seen = here.jacobian @ covariance
        innovation = observed - here.observed + seen @ weights
        step = here.jacobian.T @ np.linalg.solve(seen @ here.jacobian.T + here.noise, innovation) - weights
        change = seen @ step
        converged = step @ covariance @ step + change @ np.linalg.solve(here.noise, change) < _CONVERGED
        before = cost(weights, here, here.noise)
        for trial in (weights + step / 2**halving for halving in range(_HALVINGS)):
            there = model(mean + covariance @ trial)
            if converged or cost(trial, there, here.noise) < before:
                weights, here = trial, there
                break
        else:
            break
        if converged:
            break
    jacobian, noise = here.jacobian[:measured], here.noise[:measured, :measured]
    seen = jacobian @ covariance
    gain = np.linalg.solve(seen @ jacobian.T + noise, seen).T
    return Posterior(
        mean + covariance @ weights,
        covariance - gain @ seen,
        gain @ jacobian,
        cost(weights, here, here.noise),
        bool(converged),
    )

"""Fitting the functions of `regression` to samples `x(sample, input)` and `y(sample, output)`."""

import numpy as np

from obs.physics.arrays import Array
from obs.physics.regression import Network, Polynomial

_RIDGE = 1e-9  # keeps inputs that never vary from making the equations singular
_WEIGHT_DECAY = 0.3
_ITERATIONS = 600
_OUTPUT_HEADROOM = 2.0  # keeps the targets where the output's tanh is nearly straight


def fit_polynomial(x: Array, y: Array, quadratic: bool = False) -> Polynomial:
    """A linear or `quadratic` regression of `y` on `x`, by least squares on standardised inputs.

    Any units will do: the result takes inputs in those of `x`, and gives outputs in those of `y`.
    """
    centre, spread = x.mean(axis=0), x.std(axis=0) + 1e-12
    u = (x - centre) / spread
    terms = np.hstack([np.ones((len(x), 1)), u, *([u * u] if quadratic else [])])
    solution = np.linalg.solve(terms.T @ terms + _RIDGE * len(x) * np.eye(terms.shape[1]), terms.T @ y)
    linear = solution[1 : 1 + len(centre)] / spread[:, None]
    if not quadratic:
        return Polynomial(solution[0] - centre @ linear, linear)
    square = solution[1 + len(centre) :] / spread[:, None] ** 2
    return Polynomial(
        solution[0] - centre @ linear + centre**2 @ square, linear - 2 * centre[:, None] * square, square
    )


def fit_network(x: Array, y: Array, hidden: int, cases: int) -> Network:
    """A neural network with `hidden` nodes that maps `x` to `y`, in whatever units those have.

    L-BFGS minimises the squared error plus a weight decay, from a fixed start. The samples are noisy copies
    of a number of independent `cases`; the fewer those are, the stronger the decay.

    Channels are strongly correlated, so it works on whitened inputs and folds that into the weights.
    """
    from scipy.optimize import minimize

    input_offset, input_half = (x.max(axis=0) + x.min(axis=0)) / 2, np.ptp(x, axis=0) / 2 + 1e-12
    output_offset = y.mean(axis=0)
    output_scale = _OUTPUT_HEADROOM * np.abs(y - output_offset).max(axis=0) + 1e-12
    u, target = (x - input_offset) / input_half, (y - output_offset) / output_scale
    variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(u.T)))
    whitening = directions / np.sqrt(variances + 1e-4 * variances.max())
    inputs = np.hstack([np.ones((len(x), 1)), (u - u.mean(axis=0)) @ whitening])
    linear_misfit = np.mean((fit_polynomial(u, target)(u) - target) ** 2, axis=0).sum() + 1e-12
    shapes = (inputs.shape[1], hidden), (hidden + 1, y.shape[1])

    def unpacked(weights: Array) -> tuple[Array, Array]:
        first, second = np.split(weights, [shapes[0][0] * hidden])
        return first.reshape(shapes[0]), second.reshape(shapes[1])

    def cost(weights: Array) -> tuple[float, Array]:
        first, second = unpacked(weights)
        nodes = np.tanh(inputs @ first)
        output = np.tanh(second[0] + nodes @ second[1:])
        misfit = output - target
        back = misfit * (1 - output**2)
        gradients = inputs.T @ (back @ second[1:].T * (1 - nodes**2)), back.sum(axis=0), nodes.T @ back
        scale, decay = 1 / (len(x) * linear_misfit), _WEIGHT_DECAY / cases
        gradient = np.concatenate([each.ravel() for each in gradients])
        return scale * np.vdot(misfit, misfit) + decay * weights @ weights, 2 * (
            scale * gradient + decay * weights
        )

    start = np.random.default_rng(0).normal(0, 0.1, sum(rows * columns for rows, columns in shapes))
    first, second = unpacked(
        minimize(cost, start, jac=True, method="L-BFGS-B", options={"maxiter": _ITERATIONS}).x
    )
    weights = whitening @ first[1:]
    first = np.vstack([first[0] - u.mean(axis=0) @ weights, weights])
    return Network(input_offset, 1 / input_half, first, second, output_offset, output_scale, 1.0)

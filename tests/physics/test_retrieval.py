"""Regressions, networks and optimal estimation, against hand calculation, NumPy and SciPy."""

import numpy as np
import scipy.optimize

from obs.physics.arrays import matmul_rows
from obs.physics.estimation import Linearisation, estimate
from obs.physics.fitting import fit_network, fit_polynomial
from obs.physics.regression import Network, Polynomial
from tests.physics.support import array, close, near


def test_a_product_of_rows_is_numpys_and_does_not_depend_on_the_other_rows():
    random = np.random.default_rng(0)
    rows, matrix = random.normal(size=(300, 14)).astype(np.float32), random.normal(size=(14, 3))
    near(matmul_rows(rows, matrix), rows @ matrix, 1e-12)
    matrix = matrix.astype(np.float32)
    whole = matmul_rows(rows, matrix)
    np.testing.assert_array_equal(matmul_rows(rows[200:201], matrix), whole[200:201], strict=True)
    assert whole.dtype == np.float32


def test_a_polynomial_by_hand():
    x, linear = np.array([[2.0, 3]]), np.array([[1.0], [10]])
    near(Polynomial(array(5), linear)(x), 37)
    near(Polynomial(array(5), linear, np.array([[100.0], [1000]]))(x), 9437)


def test_a_network_by_hand():
    hidden, output = np.array([[0.1, -0.2], [0.5, 0.3], [-0.4, 0.7]]), np.array([[0.2], [0.6], [-0.9]])
    network = Network(array(100, 20), array(0.1, 0.5), hidden, output, array(30), array(8), 0.5)
    # The scaled inputs are 2 and -1, so the hidden sums are 1.5 and -0.3.
    total = 0.2 + 0.6 * np.tanh(0.75) - 0.9 * np.tanh(-0.15)
    near(network(np.array([[120.0, 18]])), 30 + 8 * np.tanh(total / 2))


def test_a_fitted_polynomial_has_the_coefficients_of_numpys_least_squares():
    random = np.random.default_rng(1)
    x, y = random.normal([3, -2e-3], [2, 1e-3], (40, 2)), random.normal(size=(40, 3))
    terms = np.c_[np.ones(40), x, x**2]
    line, parabola = fit_polynomial(x, y), fit_polynomial(x, y, quadratic=True)
    assert line.quadratic is None
    close(np.vstack([line.offset, line.linear]), np.linalg.lstsq(terms[:, :3], y)[0], 1e-6)
    close(
        np.vstack([parabola.offset, parabola.linear, parabola.quadratic]), np.linalg.lstsq(terms, y)[0], 1e-6
    )


def test_an_input_that_never_varies_does_not_spoil_a_fit():
    x = np.c_[np.arange(4.0), np.full(4, 8.0)]
    near(fit_polynomial(x, 1 + 2 * x[:, :1])(x), [1, 3, 5, 7], 1e-6)


def curved(x):
    a, b = (x[:, 0] - 200) / 50, (x[:, 1] - 0.03) * 100
    return np.c_[30 + 10 * a**2 + 4 * b, 0.01 * np.tanh(a - b)]


def samples(count, seed):
    return np.random.default_rng(seed).uniform([150, 0.02], [250, 0.04], (count, 2))


def test_a_network_learns_what_a_line_cannot():
    x, unseen = samples(60, 0), samples(50, 1)
    misfit = fit_network(x, curved(x), 5, 6000)(unseen) - curved(unseen)
    assert (np.sqrt(np.mean(misfit**2, axis=0)) < 0.03 * curved(unseen).std(axis=0)).all()


def test_what_a_network_is_trained_on(monkeypatch):
    """The optimiser is replaced by one that looks at the cost, and returns its start."""
    seen = {}

    def minimize(cost, start, **options):
        seen.update(cost=cost, start=start)
        return scipy.optimize.OptimizeResult(x=start)

    monkeypatch.setattr(scipy.optimize, "minimize", minimize)
    x = samples(30, 0)
    network = fit_network(x, curved(x), 3, 7)
    cost, start = seen["cost"], seen["start"]
    near(cost(5 * start)[1], scipy.optimize.approx_fprime(5 * start, lambda weights: cost(weights)[0]), 1e-4)
    # The cost is the squared error in units of that of a linear fit, plus the weight decay.
    terms = np.c_[np.ones(30), x]
    linear = terms @ np.linalg.lstsq(terms, curved(x))[0]
    ours, line = ((((each - curved(x)) / network.output_scale) ** 2).sum() for each in (network(x), linear))
    close(cost(start)[0], ours / line + 0.3 / 7 * start @ start, 1e-6)
    # Inputs fill the range from -1 to 1, and outputs reach half of it.
    inputs = (x - network.input_offset) * network.input_scale
    near([inputs.min(axis=0), inputs.max(axis=0)], [[-1, -1], [1, 1]])
    near(np.abs((curved(x) - curved(x).mean(axis=0)) / network.output_scale).max(axis=0), [0.5, 0.5])


JACOBIAN, NOISE = np.array([[1, 0.5], [0.2, 2], [1, -1]]), np.diag([0.04, 0.09, 0.25])
MEAN, PRIOR, OBSERVED = array(1, 2), np.array([[4, 1], [1, 2.0]]), array(5, 3, 2)


def linear_model(state):
    return Linearisation(JACOBIAN @ state, JACOBIAN, NOISE)


def test_a_linear_problem_has_the_solution_of_rodgers():
    # Equations 4.4, 4.7 and 2.79, which invert the prior's covariance as our form does not.
    inverse = np.linalg.inv
    information = JACOBIAN.T @ inverse(NOISE) @ JACOBIAN
    state = MEAN + inverse(information + inverse(PRIOR)) @ JACOBIAN.T @ inverse(NOISE) @ (
        OBSERVED - JACOBIAN @ MEAN
    )
    misfit, departure = OBSERVED - JACOBIAN @ state, state - MEAN
    found = estimate(linear_model, OBSERVED, 2, MEAN, PRIOR, 5)
    near(found.state, state)
    near(found.cost, misfit @ inverse(NOISE) @ misfit + departure @ inverse(PRIOR) @ departure)
    measured = JACOBIAN[:2].T @ inverse(NOISE[:2, :2]) @ JACOBIAN[:2]
    near(found.covariance, inverse(measured + inverse(PRIOR)))
    near(found.averaging_kernel, inverse(measured + inverse(PRIOR)) @ measured)
    assert found.converged is True


def test_a_step_is_small_if_it_is_within_the_error_of_the_result():
    # With unit variances the step is y/2 and its error 1/√2, so its squared length is y²/2.
    def model(state):
        return Linearisation(state, np.eye(1), np.eye(1))

    for observed, iterations, converged in [
        (0.99, 1, True),
        (1.01, 1, False),
        (1.01, 2, True),
        (0, 0, False),
    ]:
        assert estimate(model, array(observed), 1, array(0), np.eye(1), iterations).converged is converged


def test_steps_that_overshoot_are_shortened():
    # Newton's method runs away on the arc tangent from any start beyond 1.39.
    def model(state):
        return Linearisation(np.arctan(state), np.diag(1 / (1 + state**2)), np.array([[1e-4]]))

    best = scipy.optimize.minimize_scalar(lambda x: (np.arctan(x) - 0.1) ** 2 / 1e-4 + (x - 6) ** 2 / 100)
    found = estimate(model, array(0.1), 1, array(6), np.array([[100.0]]), 10)
    assert found.converged
    near([found.state[0], found.cost], [best.x, best.fun], 1e-4)


def test_a_model_with_a_wrong_jacobian_does_not_converge():
    found = estimate(lambda x: linear_model(x)._replace(jacobian=-JACOBIAN), OBSERVED, 3, MEAN, PRIOR, 5)
    assert not found.converged
    near(found.state, MEAN)

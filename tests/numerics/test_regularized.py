import numpy as np
import pytest
from scipy import optimize

from gridfx._numerics.regularized import Smoothness, minimize


def second_differences(size):
    first = np.diff(np.eye(size), axis=0)
    return -first.T @ first


@pytest.mark.parametrize("shape", [(5, 7), (3, 4, 5)])
def test_it_finds_the_least_that_a_dense_solver_finds(shape):
    data = np.random.default_rng(1).normal(0.3, 1, shape).astype(np.float32)
    weights = (1.0, 0.7, 1.2)[: len(shape)]
    laplacian = sum(
        weight**2
        * np.kron(
            np.kron(np.eye(int(np.prod(shape[:axis]))), second_differences(shape[axis])),
            np.eye(int(np.prod(shape[axis + 1 :]))),
        )
        for axis, weight in enumerate(weights)
    )
    system = np.vstack([np.eye(data.size), np.sqrt(0.05) * laplacian])
    expected = optimize.nnls(system, np.r_[data.ravel(), np.zeros(data.size)])[0]
    prior = Smoothness(weights, 0.0, 1.0, 0.05)
    found = minimize(
        0 * data, lambda m: data - m, lambda _: 1.0, lambda _: prior, lambda m: m.clip(0), 1e-5
    )
    assert found.converged
    np.testing.assert_allclose(found.model.ravel(), expected, atol=1e-3)


def test_total_variation_keeps_a_step_and_shrinks_it_by_the_known_amount():
    data = np.repeat(np.float32([0, 10]), 20)
    prior = Smoothness((1.0,), 2.0, 0.01, 0.0)
    found = minimize(
        data, lambda m: data - m, lambda _: 1.0, lambda _: prior, lambda m: m, 1e-4
    ).model
    assert [found[:20].mean(), found[20:].mean()] == pytest.approx([0.1, 9.9], abs=0.01)
    assert found[20] - found[19] > 9.5


def test_it_says_when_it_has_not_converged():
    prior, start = Smoothness((1.0,), 0.0, 1.0, 0.0), np.zeros(3, np.float32)
    found = minimize(start, lambda m: 1 - m, lambda _: 1e7, lambda _: prior, lambda m: m, 1e-9)
    assert (found.converged, found.steps) == (False, 500)

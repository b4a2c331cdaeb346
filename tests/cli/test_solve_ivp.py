"""`solve_ivp`, on the problems that SciPy's manual uses for its own, with SciPy as the oracle."""

import lockstep
import numpy as np
import pytest
from scipy import integrate, linalg

TIGHT = {"rtol": 1e-11, "atol": 1e-13}


def decay(t, y, k=0.5):
    return -k * y


def shot(t, y):
    return [y[1], -0.5]


def predation(t, z, a, b, c, d):
    x, y = z
    return [a * x - b * x * y, -c * y + d * x * y]


def event(function, **attributes):
    vars(function).update(attributes)
    return function


@pytest.mark.parametrize(
    "method", [None, "RK23", "RK45", "DOP853", "Radau", "BDF", "LSODA", integrate.RK45, "Rodas4P"]
)
def test_the_result_has_every_step(method):
    result = lockstep.solve_ivp(
        decay, [0, 10], [2, 4, 8], method, jac=lambda t, y: -0.5 * np.eye(3)
    )
    assert result.keys() == integrate.solve_ivp(decay, [0, 10], [2, 4, 8]).keys()
    assert (result.status, result.success, result.sol, result.t_events) == (0, True, None, None)
    assert (result.t[0], result.t[-1]) == (0, 10)
    assert len(result.t) > 4
    np.testing.assert_allclose(result.y, np.outer([2, 4, 8], np.exp(-result.t / 2)), rtol=1e-4)


@pytest.mark.parametrize("times", [[0, 1, 2, 4, 10], [10, 4, 0]])
def test_chosen_times_forward_and_backward(times):
    result = lockstep.solve_ivp(decay, (times[0], times[-1]), [2, 4], t_eval=times)
    assert result.t.tolist() == times
    np.testing.assert_allclose(
        result.y, np.outer([2, 4], np.exp((times[0] - result.t) / 2)), rtol=1e-5
    )


def test_events_and_dense_output():
    events = event(lambda t, y: y[0], terminal=True, direction=-1), lambda t, y: y[1]
    result = lockstep.solve_ivp(shot, [0, 100], [0, 10], events=events, dense_output=True)
    assert (result.status, result.message) == (1, "A termination event occurred.")
    np.testing.assert_allclose(result.t_events, [[40], [20]])
    np.testing.assert_allclose(result.y_events, [[[0, -10]], [[100, 0]]], atol=1e-8)
    np.testing.assert_allclose(result.sol(20), [100, 0], atol=1e-8)
    assert result.t[-1] == pytest.approx(40)
    cut = lockstep.solve_ivp(shot, [0, 100], [0, 10], t_eval=[0, 30, 50], events=events[0])
    assert cut.t.tolist() == [0, 30]
    assert cut.y.shape == (2, 2)


def test_an_event_may_stop_only_at_its_third_time():
    crossing = event(lambda t, y: y[0], terminal=3)
    result = lockstep.solve_ivp(lambda t, y: [y[1], -y[0]], (0, np.inf), [1, 0], events=crossing)
    np.testing.assert_allclose(result.t_events[0], np.pi * np.array([0.5, 1.5, 2.5]), rtol=1e-5)
    assert result.t[-1] == result.t_events[0][-1]


def test_arguments_and_an_interpolant():
    call = predation, [0, 15], [10, 5]
    times, options = np.linspace(0, 15, 300), {"args": (1.5, 1, 3, 1), "dense_output": True}
    exact = integrate.solve_ivp(*call, **options, **TIGHT).sol(times)
    np.testing.assert_allclose(lockstep.solve_ivp(*call, **options).sol(times), exact, rtol=1e-3)


@pytest.mark.parametrize("shape", [(3,), (3, 3)])
def test_complex_vectors_and_matrices(shape):
    random = np.random.default_rng(1)
    matrix = (random.normal(size=(3, 3)) + 1j * random.normal(size=(3, 3))) / 4
    first = random.normal(size=shape) + 1j
    result = lockstep.solve_ivp(
        lambda t, y: (matrix @ y.reshape(shape)).flatten(), [0, 5], first.flatten()
    )
    np.testing.assert_allclose(
        result.y[:, -1].reshape(shape), linalg.expm(5 * matrix) @ first, rtol=1e-4
    )


def test_vary_makes_an_ensemble():
    rates, firsts = np.array([0.5, 1, 2]), np.array([[1], [3]])
    half = event(lambda t, y, k: y[0] - 0.5)
    call = decay, (0, 1), [lockstep.vary(firsts), 1]
    result = lockstep.solve_ivp(
        *call, t_eval=[0.5, 1], args=(lockstep.vary(rates),), events=half, dense_output=True
    )
    assert (result.y.shape, result.status.shape) == ((2, 3, 2, 2), (2, 3))
    np.testing.assert_allclose(result.y[..., 0, 1], firsts * np.exp(-rates), rtol=1e-5)
    np.testing.assert_allclose(result.sol(0.3)[..., 0], firsts * np.exp(-0.3 * rates), rtol=1e-5)
    times = np.log(2 * firsts) / rates
    np.testing.assert_allclose(
        result.t_events[0][..., 0], np.where(times < 1, times, np.nan), rtol=1e-5
    )
    steps = lockstep.solve_ivp(*call, args=(lockstep.vary(rates),))
    np.testing.assert_allclose(steps.y[..., 1, :], np.exp(-rates[:, None] * steps.t), rtol=1e-5)


def test_a_failure_is_a_status():
    result = lockstep.solve_ivp(lambda t, y: y**2, (0, 2), [1])
    assert (result.status, result.success) == (-1, False)
    assert result.t[-1] == pytest.approx(1, abs=1e-3)
    result = lockstep.solve_ivp(predation, (0, 100), [10, 5], args=(1.5, 1, 3, 1), max_steps=9)
    assert "max_steps" in result.message

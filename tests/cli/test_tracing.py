"""Functions as people write them for solve_ivp, which is also the oracle."""

import functools
import math
from math import exp

import lockstep
import numpy as np
import pytest
from scipy import special
from scipy.integrate import solve_ivp

MATRIX = np.array([[-2, 1], [0.5, -1]])


def unpacked(t, y, p):
    (x, v), (a, b) = y, p
    return [v, a * (1 - x**2) * v - b * x]


def filled(t, y, p):
    rates = np.zeros(2)
    rates[0] = -p[0] * y[0]
    rates[1] += math.sin(t) - exp(-y[1]) * math.log(2 + y[0], 3)
    rates[0] -= helper(y, p[1])
    return rates


def helper(y, b):
    result = np.empty_like(y)
    result[:] = np.array([b, 1.0]) * y
    result *= 0.5
    return np.sum(result) + math.sqrt(4)


def vectorised(t, y, p):
    return (
        p[0] * (MATRIX @ y) + np.where(y > 0.7, -np.tanh(y), np.clip(p * y, 0, 0.1)) - y.max() / 9
    )


def with_arguments(t, y, a, b):
    total = y[0]
    total += np.dot(y, y)
    wave = np.where((t > 0.5) & (t % 1 < 0.7), 2, 0) + np.interp(t, [0, 1, 2], [0, 3, 1])
    return np.array(
        [wave - a * y[0], -b * abs(total) / 9 + special.erf(y[1]) * np.maximum(y[0], 1)]
    )


def stacked(t, y, p):
    return np.concatenate([-p[:1] * np.exp(np.diff(y) / 9), [2 ** -y[1] - np.linalg.norm(y)]])


@pytest.mark.parametrize("function", [unpacked, filled, vectorised, with_arguments, stacked])
def test_a_function_gives_what_scipy_does(function):
    parameters = np.array([[1.5, 0.5], [0.2, 1.0]])
    result = lockstep.solve(function, (0, 1.2), [1, 0.5], parameters)
    for own, final in zip(parameters, result.final, strict=True):
        arguments = own if function is with_arguments else (own,)
        exact = solve_ivp(
            function,
            (0, 1.2),
            [1, 0.5],
            args=tuple(arguments),
            rtol=1e-11,
            atol=1e-13,
            max_step=0.05,
        )
        np.testing.assert_allclose(final, exact.y[:, -1], rtol=1e-4)


@pytest.mark.parametrize(
    "function",
    [
        lambda t, y, p: -p["k"] * y,
        lambda t, y, p: [-p.k * y["A"]],
        lambda t, y, k: -k * y[0],
        functools.partial(lambda scale, t, y, k=7: -scale * k * y, 1),
    ],
)
def test_parameters_and_states_by_name(function):
    result = lockstep.solve(function, (0, 1), {"A": 2}, {"k": [1, 2]})
    np.testing.assert_allclose(result["A"], 2 * np.exp([-1, -2]), rtol=1e-5)


def test_a_function_without_parameters_or_with_a_tuple():
    assert lockstep.solve(lambda t, y: -y, (0, 1), [1])["y0"] == pytest.approx(1 / math.e)
    result = lockstep.solve(lambda t, y, a, b: [a * b], (0, 1), [0], ([1, 2, 3], 2))
    np.testing.assert_allclose(result["y0"], [2, 4, 6])


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda t, y: [1 if t > 1 else 0], "np.where"),
        (lambda t, y: [max(y[0], 0)], "np.where"),
        (lambda t, y: [float(y[0])], "no one value"),
        (lambda t, y: special.gamma(y), "gamma is not supported"),
        (lambda t, y: [np.interp(y[0], [0, 1], [0, 1])], "function of t itself"),
        (lambda t, y: [1, 2], "returns 2 values, but y0 has 1"),
    ],
)
def test_what_cannot_be_traced_is_refused(function, message):
    with pytest.raises((TypeError, ValueError), match=message):
        lockstep.solve(function, (0, 1), [1])

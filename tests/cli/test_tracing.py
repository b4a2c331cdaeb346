"""Functions as people write them for solve_ivp, which is also the oracle."""

import dataclasses
import functools
import math
import random
from math import exp

import lockstep
import numpy as np
import pytest
from scipy import interpolate, linalg, sparse, special, stats
from scipy.integrate import solve_ivp

from support import write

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


def branches(t, y):
    if t < 0.3:
        inflow = 2
    elif y[0] > y[1] and not t > 0.9:
        inflow = -y[0]
    else:
        return [-0.1, y[1] / 9]
    return [inflow - min(y[0], 1.2), max(0, y[0] - 1, -y[1])]


def branches_in_a_loop(t, y):
    rates = np.zeros(2)
    for k in range(40):
        if y[k % 2] > k / 30:
            rates[k % 2] -= (y[k % 2] - k / 30) / 20
        else:
            continue
        rates[1 - k % 2] += 0.01 if t > k / 40 else 0
    return rates


def searches(t, y):
    for start, value in [(0.8, 3), (0.4, 1)]:
        if t > start:
            rate = value
            break
    else:
        rate = 0.2
    return -rate * y * sum(1 for x in y if x > 0.1)


def masked(t, y):
    rates = -y.copy()
    rates[y > 0.6] *= 2
    rates[rates > -0.3] = -0.3
    return rates + y[y > 0.45].sum() / 5


def guarded(t, y):
    assert len(y) == 2
    if y[0] < 0:
        raise ValueError("a negative amount")
    return -np.sqrt(y) * float(y[1]) if isinstance(y[0], float) else y


class Tank:
    area = 2

    def __init__(self):
        self.work = np.empty(2)

    def outflow(self, level):
        return math.sqrt(max(level, 0)) / self.area

    def __call__(self, t, y):
        self.work[0] = -self.outflow(y[0])
        self.work[1] = self.outflow(y[0]) - self.outflow(y[1])
        return self.work.copy()


class HeatedTank(Tank):
    def outflow(self, level):
        return 1.5 * super().outflow(level)


KNOTS = np.linspace(-1, 2, 9)
WAVE = np.sin(3 * KNOTS)
LAPLACIAN = sparse.csr_matrix(MATRIX)


def looked_up(table):
    return lambda t, y: [table(t) - y[0], table(y[0]) - y[1]]


ORDINARY = {
    "branches": branches,
    "branches in a loop": branches_in_a_loop,
    "break": searches,
    "masks": masked,
    "guards": guarded,
    "object": Tank(),
    "method": HeatedTank().__call__,
    "interp1d": looked_up(interpolate.interp1d(KNOTS, WAVE)),
    "cubic interp1d": looked_up(interpolate.interp1d(KNOTS, WAVE, "cubic")),
    "previous": looked_up(interpolate.interp1d(KNOTS, WAVE, "previous")),
    "CubicSpline": looked_up(interpolate.CubicSpline(KNOTS, WAVE)),
    "Pchip": looked_up(interpolate.PchipInterpolator(KNOTS, WAVE)),
    "UnivariateSpline": looked_up(interpolate.UnivariateSpline(KNOTS, WAVE, s=0)),
    "interp": lambda t, y: -np.interp(y, KNOTS, WAVE),
    "piecewise": lambda t, y: np.piecewise(y, [y < 0.7, y >= 0.7], [lambda x: -x, -1]),
    "index": lambda t, y: WAVE[int(4 * t)] - y,
    "sparse": lambda t, y: LAPLACIAN @ y + LAPLACIAN.T.dot(y),
    "solve": lambda t, y: np.linalg.solve([[2 + y[0], np.cos(y[1])], [0.5, 3]], -y),
    "special": lambda t, y: [
        special.expit(y[1]) - special.gamma(1 + y[0]),
        1e20 * special.erfc(6.2 + y[1]),
    ],
    "keepdims": lambda t, y: (
        (np.outer(y, [1, 2]) / np.outer(y, [1, 2]).sum(1, keepdims=True))[0] - y
    ),
    "stencil": lambda t, y: np.roll(y, 1) - np.cumsum(y) + np.mean(y) + np.polyval([1, 0, -1], t),
    "spectral": lambda t, y: np.fft.ifft(np.fft.fft(y) * [-1, -2]).real + np.median(y) - y.std(),
    "factors": lambda t, y: linalg.lu_solve(linalg.lu_factor(MATRIX), y) + stats.norm.pdf(t, 0.5),
    "diags": lambda t, y: sparse.diags([-y, y[:1]], [0, -1]) @ y,
    "built": lambda t, y: (sparse.kron([[1]], LAPLACIAN) + LAPLACIAN.multiply(y)) @ y,
    "einsum": lambda t, y: np.einsum("ij,j", MATRIX, y) + np.cross([*y, 1], [0, 1, 2])[:2] / 9,
}


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_function_is_traced(name):
    exact = solve_ivp(ORDINARY[name], (0, 1.2), [1, 0.5], rtol=1e-10, atol=1e-12, max_step=0.02)
    result = lockstep.solve_ivp(ORDINARY[name], (0, 1.2), [1, 0.5])
    np.testing.assert_allclose(result.y[:, -1], exact.y[:, -1], rtol=2e-4, atol=1e-6)


@dataclasses.dataclass(frozen=True)
class Settings:
    rate: float
    is_open: bool = True


def test_arguments_of_any_kind_and_helpers_of_other_modules(monkeypatch):
    write(
        "helpers.py",
        "import math\nimport numpy as np\ndef pair(x):\n  z = np.zeros(2)\n  z[0] = math.tanh(x)\n  return z",
    )
    monkeypatch.syspath_prepend(".")
    import helpers

    def rates(t, y, table, settings, vector, matrix, flag, forcing):
        loss = settings.rate * table["k"] if settings.is_open and flag else 0
        return matrix @ y + vector * forcing(t) - loss * helpers.pair(y[1])

    def arguments(k, rate):
        return {"k": k}, Settings(rate), np.array([1, 2.0]), MATRIX, True, math.cos

    result = lockstep.solve_ivp(
        rates,
        (0, 1),
        [1, 0.5],
        args=arguments(lockstep.vary([[1], [2]]), lockstep.vary([0.5, 1, 3])),
    )
    exact = solve_ivp(rates, (0, 1), [1, 0.5], args=arguments(2, 3), rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(result.y[1, 2, :, -1], exact.y[:, -1], rtol=1e-5)


class Thermostat:
    is_on = False

    def rates(self, t, y):
        if y[0] < 0.9:
            self.is_on = True
        elif y[0] > 1.1:
            self.is_on = False
        return [self.is_on - 0.5]


def falls_back(t, y):
    try:
        return [math.sqrt(y[0] - 1.05)]
    except ValueError:
        return [-1]


def iterates(t, y):
    x = y[0]
    while x > 0.1:
        x = x / 2
    return [x]


def recurses(t, y):
    return recurses(t, y / 2) if y[0] > 0.1 else y


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda t, y: [random.random()], "random number"),
        (lambda t, y: np.random.normal(size=1) - y, "random number"),
        (Thermostat().rates, "kept"),
        (falls_back, "differs from a real call"),
        (iterates, "while x > 0.1"),
        (recurses, "recurses"),
        (lambda t, y: special.struve(0, y), "struve is not supported"),
        (lambda t, y: np.linalg.eigvalsh([[y[0]]]), "eigvalsh"),
    ],
)
def test_what_cannot_be_traced_is_refused_with_the_users_line(function, message):
    with pytest.raises(TypeError, match=message) as caught:
        lockstep.solve(function, (0, 1), [1])
    assert "test_tracing.py:" in str(caught.value)


@pytest.mark.parametrize(
    ("function", "parameters", "message"),
    [
        (lambda t, y: [1, 2], None, "returns 2 values, but y0 has 1"),
        (lambda t, y, a, b: a * b * y, {"a": 1}, "'b' is not given"),
        (lambda t, y, rate: rate * y, {"rtae": 1}, "did you mean 'rate'"),
        (lambda t, y, a, b, c: a * b * c * y, (1, 2), "but 2 are given"),
        (lambda y, t: -y, None, "odeint's order"),
    ],
)
def test_arguments_that_do_not_fit_are_refused(function, parameters, message):
    with pytest.raises((TypeError, ValueError), match=message):
        lockstep.solve(function, (0, 1), [1], parameters)


def test_an_argument_called_p0_gets_the_value_of_its_place():
    assert lockstep.solve(lambda t, y, k, p0: [k - p0], (0, 1), [0], (5, 2)).y == pytest.approx(3)


def test_doubtful_arguments_warn():
    with pytest.warns(UserWarning, match="'b' is swept, but"):
        lockstep.solve(lambda t, y, a, b: -a * y, (0, 1), [1], {"a": 1, "b": [1, 2]})
    with pytest.warns(UserWarning, match="one vector"):
        lockstep.solve(lambda t, y, k: -k * y, (0, 1), [1, 2], [1, 2])
    with pytest.warns(UserWarning, match="one vector"):
        lockstep.solve(lambda t, y, p: -p[0] * y, (0, 1), [1], [1, 2, 3])
    with pytest.warns(UserWarning, match="one for each state"):
        lockstep.solve(lambda t, y, k: -k * y, (0, 1), [1, 2], {"k": [1, 2]})


def test_a_model_traces_once():
    calls = []
    count = calls.append

    def rates(t, y, k):
        count(0)
        return -k * y

    model = lockstep.Model(rates)
    lockstep.solve(model, (0, 1), [1], {"k": 1})
    assert calls
    calls.clear()
    assert lockstep.solve(model, (0, 1), [3], {"k": 2}).y == pytest.approx(3 * exp(-2), rel=1e-5)
    assert not calls

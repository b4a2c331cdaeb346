"""Series that are looked up at any value, at default settings."""

import lockstep
import numpy as np
import pytest
from scipy import special
from scipy.integrate import quad

KINDS = ["linear", "step"]


def model(kind, knots, values, states, equations, **parameters):
    series = {"u": {"t": knots, "values": values, "interpolation": kind}}
    return {"series": series, "parameters": parameters, "states": states, "equations": equations}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("argument", ["x", "t*v", "v*t^2/100", "100*v - x"])
def test_a_narrow_window_in_a_table_is_not_stepped_over(kind, argument):
    speeds = np.linspace(0.6, 3, 25)
    window = model(
        kind,
        [0, 50, 50.01, 50.02],
        [0, 0, 100, 0],
        {"x": 0, "y": 0},
        {"x": "v", "y": f"u({argument})"},
        v=1,
    )
    result = lockstep.solve(window, (0, 100), parameters={"v": speeds})
    centre = 50.01 if kind == "linear" else 50.015
    rate = 2 * np.sqrt(centre * speeds / 100) if "^" in argument else speeds
    assert result.success
    np.testing.assert_allclose(result["y"], 1 / rate, rtol=1e-4)


def test_a_fine_table_of_a_state():
    knots = np.linspace(0, 4, 401)
    values = 1 + np.sin(3 * knots) ** 2
    passage = sum(
        quad(lambda x: 1 / np.interp(x, knots, values), a, a + 0.01)[0] for a in knots[:300]
    )
    result = lockstep.solve(model("linear", knots, values, {"x": 0}, {"x": "u(x)"}), (0, passage))
    assert result["x"] == pytest.approx(3, rel=2e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_the_sensitivity_to_a_lag(kind):
    lagged = model(kind, [0, 1, 3], [0, 2, 5], {"y": 0}, {"y": "u(t - lag)"}, lag=0)
    lag = np.array([0.1, 0.3, 1.7, 2.5, 3.9])
    result = lockstep.solve(lagged, (0, 4), parameters={"lag": lag}, sensitivity="lag")
    last = (
        np.interp(4 - lag, [0, 1, 3], [0, 2, 5]) if kind == "linear" else np.array([5, 5, 2, 2, 0])
    )
    np.testing.assert_allclose(result["dy/dlag"], -last, atol=1e-5)


def test_the_sensitivity_across_the_steps_of_a_state():
    stairs = model("step", [0, 1, 2], [1, 3, 0.5], {"x": 0.25}, {"x": "u(x)"})
    result = lockstep.solve(stairs, (0, 3), sensitivity="x")
    assert result["x"] == pytest.approx(2 + 0.5 * (3 - 0.75 - 1 / 3), rel=1e-5)
    assert result["dx/dx"] == pytest.approx(0.5, rel=1e-5)


def test_lgamma_and_erfc_with_their_slopes():
    x = np.array([1e-300, 1e-9, 0.3, 1, 1.5, 2, 7.7, 25, 171, 1e30, -0.4, -7.5, -100.01])
    functions = {"parameters": {"x": 1}, "states": {"y": 0}, "equations": {"y": 0}}
    functions["define"] = {"g": "lgamma(x)", "e": "erfc(x)"}
    result = lockstep.solve(functions, (0, 1), parameters={"x": x}, sensitivity="x")
    np.testing.assert_allclose(result["g"], special.gammaln(x), rtol=1e-14, atol=1e-14)
    np.testing.assert_allclose(result["dg/dx"], special.digamma(x), rtol=1e-12)
    np.testing.assert_allclose(result["de/dx"], -2 / np.sqrt(np.pi) * np.exp(-x * x), rtol=1e-12)


def test_the_names_of_new_functions_are_still_free():
    result = lockstep.solve({"lgamma": "erfc*erfc(0) + lgamma(3)"}, (0, 1), [0], {"erfc": 2})
    assert result["lgamma"] == pytest.approx(2 + np.log(2))
    with pytest.raises(ValueError, match="'u' takes 1 argument"):
        lockstep.Model(model("step", [0], [1], {"x": 0}, {"x": "u(x, t)"}))

"""Adjoint gradients, against closed forms and against forward sensitivities."""

import json
import os
import subprocess
import sys

import lockstep
import numpy as np
import pytest
from test_sensitivities import CASES, DIRK, differentiated

from support import EXAMPLES, ROOT

DOSED = {
    "parameters": {"k": 1, "first": 0.3, "level": 0.8, "dose": 0.5},
    "states": {"y": "2*dose", "z": 0},
    "equations": {"y": "(t > k/2) - k*y^2", "z": "y - z"},
    "events": {
        "dose": {"at": "first", "every": 0.75, "set": {"y": "y + dose"}},
        "high": {"if": "z > level", "set": {"y": "y/2"}},
    },
}


@pytest.mark.parametrize("method", [None, DIRK, "Dormand-Prince-7-4-5"])
@pytest.mark.parametrize(
    "case",
    [name for name in CASES if "constraints" not in CASES[name][0] and name != "a root at zero"],
)
def test_closed_forms_at_the_default_tolerance(case, method):
    model, end, forms = CASES[case]
    solution = lockstep.solve(model, (0, end), method=method)
    values = model["parameters"] | model["states"]
    for (of, by), slope in differentiated(model, forms)[1].items():
        unit = 1 / abs(values[by] or 1)
        assert solution.gradient({of: 1})[by] == pytest.approx(slope, rel=3e-4, abs=3e-5 * unit), (
            of,
            by,
        )


def assert_agrees_with_sensitivities(model, *arguments, **options):
    model = model if isinstance(model, lockstep.Model) else lockstep.Model(model)
    solution = lockstep.solve(model, *arguments, **options)
    sizes = np.abs(solution.y).max(-1, keepdims=True)
    weights = np.random.default_rng(0).uniform(0.5, 1, solution.y.shape) / sizes
    gradient = solution.gradient(weights)
    names = [*model.parameters, *solution.states]
    forward = lockstep.solve(
        model, *arguments, sensitivity=names, rtol=1e-10, **options
    ).sensitivity
    axis = len(solution.shape)
    for name, slopes in zip(names, np.moveaxis(forward, axis + 1, 0), strict=True):
        terms = (weights * slopes).reshape(*solution.shape, -1)
        assert np.all(abs(gradient[name] - terms.sum(-1)) <= 1e-3 * abs(terms).sum(-1) + 1e-12), (
            name
        )


def test_a_stiff_sweep():
    rates = {"k1": np.geomspace(0.004, 0.4, 9)}
    assert_agrees_with_sensitivities(
        EXAMPLES / "robertson.yaml", (0, 1e5), None, rates, t_eval=np.geomspace(1e-3, 1e5, 9)
    )


def test_doses_events_and_each_systems_own_times():
    times = [[0, 0.5, 2], [1.9, 0.1, 1.2]]
    assert_agrees_with_sensitivities(DOSED, (0, 2), None, {"k": [0.5, 1]}, t_eval=times)


def test_the_steps_of_a_floor():
    stairs = {"parameters": {"k": 10.5}, "states": {"y": 1}, "equations": {"y": "-floor(k*y)/10"}}
    assert_agrees_with_sensitivities(stairs, (0, 2), None, {"k": [7.3, 10.5, 20.1]}, t_eval=[1, 2])


def test_sbml():
    assert_agrees_with_sensitivities(EXAMPLES / "cascade.xml", (0, 5), t_eval=[1, 2, 5])


def test_a_traced_function_backward_in_time():
    model = lockstep.Model(
        lambda t, y, a: [y[1], -a * np.sin(y[0]) if t > 1 else -y[0]], [1, 0], {"a": 2}
    )
    assert_agrees_with_sensitivities(model, (3, 0), t_eval=[2, 0.5])


def test_a_steady_state_with_a_conserved_total():
    assert_agrees_with_sensitivities(
        EXAMPLES / "switch.yaml", None, None, {"signal": [0.5, 0.9]}, steady=True
    )


def test_records():
    """One dose into a volume: the level is dose / v * exp(-k t)."""
    model = {
        "parameters": {"k": 0.5, "v": 2},
        "states": {"A": 0},
        "define": {"c": "A/v"},
        "equations": {"A": "-k*A"},
    }
    records = {"ID": [1, 1, 2, 2], "TIME": [0, 2, 1, 2], "AMT": [4, 0, 6, 0]}
    gradient = lockstep.solve(model, records=records).gradient({"c": [1, 10]})
    levels = np.array([2 * np.exp(-1), 30 * np.exp(-0.5)])
    np.testing.assert_allclose(
        [gradient["k"], gradient["v"]], [-levels * [2, 1], -levels / 2], rtol=1e-4
    )


def test_a_failure_spoils_no_other_gradient():
    model = {"parameters": {"k": 1}, "states": {"y": 1}, "equations": {"y": "k*y^2"}}
    with pytest.warns(lockstep.FailureWarning):
        gradient = lockstep.solve(model, (0, 1), parameters={"k": [0.5, 2, np.nan, -1]}).gradient(1)
    np.testing.assert_allclose(gradient["k"], [4, np.nan, np.nan, 0.25], rtol=1e-4)
    assert gradient["k"][3] == lockstep.solve(model, (0, 1), parameters={"k": -1}).gradient(1)["k"]


def test_an_infinite_derivative_is_a_failure():
    """That by the first x, since the integral of 1 / t diverges."""
    solution = lockstep.solve(CASES["a root at zero"][0], (0, 1))
    with pytest.warns(lockstep.FailureWarning):
        assert np.isnan(solution.gradient({"y": 1})["x"])


def test_systems_with_far_more_steps_than_the_rest():
    w = np.r_[np.ones(200), 300]
    gradient = lockstep.solve({"x": "w*v", "v": "-w*x"}, (0, 1), [0, 1], {"w": w}).gradient([1, 0])
    np.testing.assert_allclose(gradient["w"], np.cos(w), atol=2e-4)


@pytest.mark.parametrize(
    ("more", "options", "message"),
    [
        ({"states": {"y": 1, "z": 1}, "constraints": {"z": "z - y"}}, {}, "constraints"),
        ({}, {"fixed_step": 0.1}, "a fixed step"),
        ({}, {"precision": "single", "rtol": 1e-4}, "single precision"),
    ],
)
def test_what_has_no_adjoint_is_refused_by_name(more, options, message):
    solution = lockstep.solve(
        {"states": {"y": 1}, "equations": {"y": "-y"}} | more, (0, 1), **options
    )
    with pytest.raises(ValueError, match=message):
        solution.gradient(1)


@pytest.mark.slow
def test_compiled_and_interpreted_have_the_same_bits():
    compiled, interpreted = (
        lockstep.solve(DOSED, (0, 2), compile=when).gradient(1) for when in ("always", "never")
    )
    assert compiled == interpreted


@pytest.mark.slow
@pytest.mark.skipif(not (ROOT / "build" / "gpusim").exists(), reason="built without CUDA")
def test_the_gpus_thread_kernel():
    script = f"""import json, lockstep
solution = lockstep.solve({DOSED}, (0, 2), None, {{"k": [0.5, 1]}}, t_eval=[1, 2], backend="cuda")
print(json.dumps([solution.backend, {{name: v.tolist() for name, v in solution.gradient(1).items()}}]))"""
    simulator = {
        "LD_PRELOAD": str(ROOT / "build/gpusim/liblockstep_gpusim.so"),
        "PYTHONPATH": str(ROOT / "build/python"),
    }
    backend, device = json.loads(
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | simulator)
    )
    host = lockstep.solve(DOSED, (0, 2), None, {"k": [0.5, 1]}, t_eval=[1, 2]).gradient(1)
    assert "cuda" in backend.lower()
    for name, slopes in host.items():
        assert device[name] == pytest.approx(slopes, rel=1e-4, abs=1e-6)

"""Steady states at default settings, against closed forms."""

from pathlib import Path

import lockstep
import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import brentq

from support import EXAMPLES, refusal, rows, run, write


def steady(states, equations, parameters=None, sensitivity=None, **sections):
    model = {"states": states, "equations": equations, **sections}
    model["parameters"] = dict.fromkeys(parameters or {}, 1)
    return lockstep.solve(model, parameters=parameters, steady=True, sensitivity=sensitivity)


def close(got, exact, rtol=1e-5, atol=1e-10):
    np.testing.assert_allclose(got, np.broadcast_to(exact, np.shape(got)), rtol=rtol, atol=atol)


def test_any_time_scale_with_its_sensitivity():
    k = np.geomspace(1e-12, 1e9, 43)
    result = steady({"x": 0}, {"x": "2 - k*x"}, {"k": k}, "k")
    close(result["x"], 2 / k, atol=0)
    close(result["dx/dk"], -2 / k**2, atol=0)
    assert list(result.events["event"]) == ["steady"] * 43
    close(result.summary()["x_max"], [2e12])


def test_totals_are_kept_even_if_they_depend_on_parameters():
    volume, rate = np.geomspace(1e-3, 1e3, 7)[:, None], np.geomspace(1e-6, 1e6, 13)
    equations = {"a": "-k*(a - b)", "b": "k*(a - b)/v"}
    result = steady({"a": 3, "b": 0}, equations, {"v": volume, "k": rate}, "a,v")
    close(result["b"], 3 / (1 + volume))
    close(result["db/da"], 1 / (1 + volume))
    close(result["db/dv"], -3 / (1 + volume) ** 2, rtol=1e-4)


def test_a_slow_leak_from_a_fast_equilibrium_is_no_total():
    equations = {"a": "1e3*(b - a)", "b": "1e3*(a - b) - k*b", "c": "k*b"}
    result = steady({"a": 1, "b": 0, "c": 0}, equations, {"k": np.geomspace(1e-7, 1, 8)})
    close(result["c"], 1)
    close(result["a"], 0)


def test_each_start_reaches_its_own_basin():
    start = np.linspace(-0.95, 3.95, 50)
    result = lockstep.solve({"x": "-x*(x - 1)*(x - 3)"}, y0={"x": [*start, 1]}, steady=True)
    close(result["x"], [*(3 * (start > 1)), 1])


@pytest.mark.parametrize("growth", ["k*x", "k*x^2"])
def test_a_trace_that_will_grow_is_not_steady(growth):
    equations = {"fast": "1e3*(1 - fast)", "x": f"{growth}*(5 - x)"}
    seeded = steady(
        {"fast": 0, "x": "seed"}, equations, {"k": np.geomspace(1e-6, 10, 8), "seed": [[1e-9], [0]]}
    )
    close(seeded["x"], [[5], [0]])


def test_an_epidemic_ends_at_its_final_size():
    r0 = np.array([0.5, 0.9, 1.2, 2, 5, 15])
    equations = {"S": "-r*S*I", "E": "r*S*I - E/3", "I": "E/3 - I", "R": "I"}
    result = steady({"S": 1, "E": 1e-14, "I": 0, "R": 0}, equations, {"r": r0})
    left = [
        brentq(lambda s, r=r: np.log(s) + r * (1 - s), 1e-30, 1 - 1e-9) if r > 1 else 1 for r in r0
    ]
    close(result["S"], left, rtol=1e-4)


def test_a_decay_slower_than_any_exponential():
    result = steady({"a": 1, "b": 0}, {"a": "-2*k*a^2", "b": "k*a^2"}, {"k": [1e-3, 1, 1e6]})
    assert result.success
    close(result["b"], 0.5)
    rates = lockstep.latin_hypercube(
        500, k1=(0.01, 0.2, "log"), k2=(1e7, 1e8, "log"), k3=(2e3, 5e4, "log")
    )
    robertson = lockstep.solve(EXAMPLES / "robertson.yaml", parameters=rates, steady=True)
    assert robertson.success
    close(robertson.final, [0, 0, 1], atol=1e-9)


def test_what_only_adds_up_a_fading_source_comes_to_rest():
    equations = {"x": "-k*x", "area": "x", "square": "x^2", "saturated": "x/(1 + x)"}
    k = np.geomspace(1e-4, 1e4, 9)
    result = steady({"x": 1, "area": 0, "square": 0, "saturated": 0}, equations, {"k": k}, "k")
    assert result.success
    close(result.final[:, 1:], np.outer(1 / k, [1, 0.5, np.log(2)]))
    close(result["darea/dk"], -1 / k**2)


def test_a_source_that_is_lost_in_rounding_still_accumulates():
    equations = {"a": "1 - k*(a - 0.7*b)", "b": "k*(a - 0.7*b)"}
    with pytest.warns(lockstep.FailureWarning):
        result = steady({"a": 1, "b": 0}, equations, {"k": np.geomspace(1e-3, 1e3, 25)})
    assert result.failed.all()


def test_a_catalyst_that_runs_out_leaves_any_of_many_steady_states():
    equations = {"a": "b - a", "b": "a - b + k*c*b", "c": "-k*c*b"}
    result = steady({"a": 1, "b": 0, "c": 2}, equations, {"k": np.geomspace(0.01, 100, 25)})
    assert result.success
    close(result.final, [1.5, 1.5, 0])


def test_a_decay_that_is_far_below_atol_does_not_run_away():
    result = lockstep.solve(
        EXAMPLES / "cascade.xml", parameters={"off": np.geomspace(0.1, 1e4, 50)}, steady=True
    )
    assert result.success
    close(result.final, [1.1, 0, 0, 1])


def test_damped_oscillations_settle_and_lasting_ones_fail_soon():
    b = np.array([1, 1.9, 1.98, 2.1, 3, 5])
    equations = {"x": "1 - (b + 1)*x + x^2*y", "y": "b*x - x^2*y"}
    with pytest.warns(lockstep.FailureWarning, match="3 failed as not-steady.*still moves"):
        result = steady({"x": 1.2, "y": 2}, equations, {"b": b})
    close(result["y"][:3], b[:3])
    assert list(result.status[3:]) == ["not-steady"] * 3 and result.steps[3:].max() < 20_000


@pytest.mark.parametrize(
    "rate",
    [
        "1",
        "1e-15",
        "1e-12 + 1 - y",
        "x",
        "exp(-x)",
        "2 - x/(1 + x)",
        "sin(t) - x",
        "(mod(t, 24) < 8) - x",
        "1/(1 + t)",
    ],
)
def test_what_never_ends_is_not_steady(rate):
    with pytest.warns(lockstep.FailureWarning, match="not-steady"):
        result = steady({"x": 1, "y": 0}, {"x": rate, "y": "1 - y"})
    assert result.steps < 30_000


@pytest.mark.parametrize(
    ("source", "sections"),
    [
        ("1 + 3*(t > 700)", {}),
        ("u", {"series": {"u": {"t": [0, 600, 700], "values": [1, 1, 4]}}}),
        ("u(t - 650)", {"series": {"u": {"t": [0, 50], "values": [1, 4]}}}),
        ("1 + 3*t/(1e3 + t)", {}),
        ("1 + 1.5*(1 + tanh(t - 700))", {}),
        ("m", {"events": {"e": {"at": 100, "every": 200, "times": 3, "set": {"m": "m + 1"}}}}),
        ("m", {"events": {"e": {"when": "t - 700", "set": {"m": 4}}}}),
    ],
)
def test_it_waits_for_what_is_yet_to_happen(source, sections):
    result = steady({"x": 1}, {"x": f"{source} - x"}, {"m": 1}, **sections)
    assert result.success
    close(result["x"], 4)


def test_constraints_and_a_stopping_event():
    result = steady(
        {"total": 0, "free": 0},
        {"total": "s - free"},
        {"s": [1, 2, 9]},
        "s",
        constraints={"free": "free + free^2 - total"},
        events={"full": {"when": "total - 50", "stop": True}},
    )
    close(result["total"], [2, 6, 50])
    close(result["dtotal/ds"][:2], [3, 5])
    assert list(result.events["event"]) == ["steady", "steady", "full"]


@pytest.mark.parametrize("seed", range(4))
def test_random_reversible_networks_reach_detailed_balance_with_their_totals(seed):
    random = np.random.default_rng(seed)
    change, equations = np.zeros((8, 5)), {f"x{i}": "0" for i in range(8)}
    members = [random.choice(8, 4, replace=False) for _ in range(5)]
    rates = 10 ** random.uniform(-2, 3, (5, 2))
    for k, ((a, b, c, d), (on, off)) in enumerate(zip(members, rates, strict=True)):
        for i, sign in ((a, -1), (b, -1), (c, 1), (d, 1)):
            change[i, k] = sign
            equations[f"x{i}"] += f" + {sign}*({on}*x{a}*x{b} - {off}*x{c}*x{d})"

    starts = random.uniform(0.1, 2, (3, 8))
    result = lockstep.solve(equations, y0=starts, steady=True)
    x = result.final.T
    for (a, b, c, d), (on, off) in zip(members, rates, strict=True):
        close(on * x[a] * x[b], off * x[c] * x[d], atol=0)
    totals = null_space(change.T)
    close(result.final @ totals, starts @ totals, atol=1e-6)
    assert result.success and x.min() > 0
    assert (lockstep.solve(equations, y0=starts[1], steady=True).final == result.final[1]).all()


def test_the_command_keeps_saves_and_events_before_the_steady_row():
    write(
        "m.yaml",
        "parameters: {s: 1}\nstates: {x: 0}\nequations: {x: s - x}\nevents: {dose: {at: 2, set: {x: x + 1}}}",
    )
    result = rows(
        run(
            "solve",
            "m.yaml",
            "--steady",
            "--save-at",
            "1,2,90",
            "--sweep",
            "s=3,4",
            "--plot",
            "p.svg",
        ).stdout
    )
    assert [row["event"] for row in result] == ["", "", "dose", "", "steady"] * 2
    close([row["x"] for row in result[:5]], [3 - 3 / np.e, *[4 - 3 / np.e**2] * 2, 3, 3])
    assert "final x" in Path("p.svg").read_text()
    (summary,) = rows(run("solve", "m.yaml", "--steady", "--summary", "--sweep", "s=3,4").stdout)
    close(summary["x_mean"], 3.5)
    assert "takes the place of --t-end" in refusal("solve", "m.yaml", "--steady", "--t-end", 1)
    assert "never ends" in run("solve", EXAMPLES / "dosing.yaml", "--steady", status=1).stderr

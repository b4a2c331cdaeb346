"""Timed events, conditions, series, functions and columns of model files."""

import math
from pathlib import Path

import lockstep
import numpy as np
import pytest
from scipy import special
from scipy.integrate import solve_ivp

from support import EXAMPLES, refusal, rows, run, write


def solve(model, *options, **more):
    return rows(run("solve", write("model.yaml", model), *options, **more).stdout)


def refused(model, *options):
    return refusal("solve", write("model.yaml", model), "--t-end", 1, *options)


def times_of(result, event):
    return [row["t"] for row in result if row["event"] == event]


DOSES = """
parameters: {first: 0, gap: 8, count: 3}
states: {A: 0}
equations: {A: -0.2*A}
events: {tablet: {at: first, every: gap, times: count, set: {A: A + 100}}}
"""


@pytest.mark.parametrize("precision", ["double", "single"])
def test_doses_come_exactly_on_time_from_the_start_to_the_end(precision):
    result = solve(DOSES, "--t-end", 16, "--save-at", "0,8", "--precision", precision)
    assert times_of(result, "tablet") == [0, 8, 16]
    saved = [row["A"] for row in result if not row["event"]]
    assert saved == pytest.approx([100, 100 + 100 * math.exp(-1.6)], rel=1e-5)
    assert result[-1]["A"] == pytest.approx(100 * (1 + math.exp(-1.6) + math.exp(-3.2)), rel=1e-5)


@pytest.mark.parametrize(
    ("options", "times"),
    [
        (("--t-end", 30, "--set", "count=0"), []),
        (("--t-end", 30, "--set", "count=1", "--set", "gap=0"), [0]),
        (("--t-end", 0), [0]),
        (("--t-start", 3, "--t-end", 30), [8, 16]),
        (("--t-start", 16, "--t-end", 0), [16, 8, 0]),
        (("--t-end", 30, "--set", "first=-8"), [0, 8]),
        (("--t-end", 0.3, "--set", "gap=0.1", "--set", "count=9"), [0, 0.1, 0.2, 0.3]),
    ],
)
def test_which_doses_a_span_holds(options, times):
    assert times_of(solve(DOSES, *options), "tablet") == times


def test_a_schedule_is_not_cut_short_by_the_limit_on_events():
    year = lockstep.solve(write("m.yaml", DOSES), (0, 8759), parameters={"count": [1e9, 2]})
    assert year.success and np.bincount(year.events["system"]).tolist() == [1095, 2]
    assert year["A"][0] == pytest.approx(100 * math.exp(-1.4) / -math.expm1(-1.6), rel=1e-5)


def test_a_period_that_is_not_positive_is_reported():
    done = run("solve", write("m.yaml", DOSES), "--t-end", 9, "--set", "gap=-1")
    assert "'tablet' never fired" in done.stderr


def test_a_condition_fires_each_time_that_it_turns_true_however_briefly():
    result = solve(
        """
states: {x: 0, y: 0}
equations: {x: 1, y: 1}
events:
  already: {if: x < 0.5}
  window: {if: x > 2 and x < 2.000001}
  instant: {if: t == 2.5}
  reset: {if: y >= 1.1, set: {y: 0}}
""",
        "--t-end",
        4,
    )
    assert times_of(result, "already") == []
    assert times_of(result, "window") == pytest.approx([2])
    assert times_of(result, "instant") == pytest.approx([2.5])
    assert times_of(result, "reset") == pytest.approx([1.1, 2.2, 3.3])


def test_a_dose_fires_a_condition_which_sets_a_parameter_of_that_system_alone():
    model = """
parameters: {k: 1, dose: 1}
states: {A: 0}
equations: {A: -k*A}
events:
  alarm: {if: A > 5, set: {k: 2*k}}
  tablet: {at: [0, 1], set: {A: dose}}
"""
    weak, strong = (
        row
        for row in solve(model, "--t-end", 2, "--sweep", "dose=1,10", "--columns", "k,A")
        if row["t"] == 2
    )
    assert list(weak) == ["system", "status", "t", "steps", "event", "k", "A"]
    assert (weak["k"], strong["k"]) == (1, 4)
    assert (weak["A"], strong["A"]) == pytest.approx((math.exp(-1), 10 * math.exp(-4)), rel=1e-5)
    last = solve(model, "--t-end", 2, "--sweep", "k=3,5", "--set", "dose=1e3")[-1]
    assert (last["initial_k"], last["k"]) == (5, 20)


@pytest.mark.parametrize("since", ["t - last", "(t - last)^2/3"])
def test_a_pulse_that_an_event_has_timed_is_not_passed_over(since):
    model = {
        "parameters": {"last": -100},
        "states": {"A": 0},
        "equations": {"A": f"3 < {since} < 3.01"},
        "events": {"start": {"at": 0, "every": 24, "set": {"last": "t"}}},
    }
    width = 0.01 if since == "t - last" else math.sqrt(9.03) - 3
    assert lockstep.solve(model, (0, 230))["A"] == pytest.approx(10 * width)


@pytest.mark.parametrize("interpolation", ["linear", "step"])
def test_no_point_of_a_long_series_is_passed_over(interpolation):
    t = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, 100_000))
    rain = np.random.default_rng(1).exponential(size=t.size) * (np.arange(t.size) % 977 < 700)
    np.savetxt("rain.csv", np.column_stack([t, rain]), header="t,rain", delimiter=",")
    model = {
        "series": {"rain": {"file": "rain.csv", "interpolation": interpolation}},
        "states": {"total": 0},
        "equations": {"total": "rain"},
    }
    within = np.trapezoid(rain, t) if interpolation == "linear" else rain[:-1] @ np.diff(t)
    exact = rain[0] * t[0] + within + rain[-1] * (2e5 - t[-1])
    assert lockstep.solve(model, (0, 2e5))["total"] == pytest.approx(exact, rel=1e-10)


def test_a_series_is_read_as_people_save_it():
    Path("data").mkdir()
    write("data/w.csv", "Station 7\r\nhour;note;Air\r\n0;a;1,5\r\n1;b;\r\n2;c;3,5\r\n")
    model = "series: {air: {file: w.csv, t: hour}}\nstates: {y: air}\nequations: {y: air > 3}"
    write("data/model.yaml", model)
    done = run("solve", "data/model.yaml", "--t-start", 1, "--t-end", 4, "--columns", "y,air")
    assert "has no value in 1 of its rows" in done.stderr
    assert [rows(done.stdout)[0][name] for name in ("y", "air")] == pytest.approx([5, 3.5])
    with pytest.warns(UserWarning, match="no value"):
        assert lockstep.solve("data/model.yaml", (0, 0))["y"] == 1.5
    write("data/w.csv", "hour,air\n0,7\n")
    assert lockstep.solve("data/model.yaml", (0, 0))["y"] == 7


FUNCTIONS = {
    "floor(x)": np.floor,
    "ceil(x)": np.ceil,
    "sign(x)": np.sign,
    "mod(x, -0.75)": lambda x: np.mod(x, -0.75),
    "expm1(x)": np.expm1,
    "log1p(abs(x))": lambda x: np.log1p(abs(x)),
    "exprel(x)": special.exprel,
    "erf(x)": special.erf,
    "erfc(x/4)": lambda x: special.erfc(x / 4),
    "asinh(x*1e12)": lambda x: np.arcsinh(x * 1e12),
    "acosh(1 + abs(x))": lambda x: np.arccosh(1 + abs(x)),
    "atanh(x/51)": lambda x: np.arctanh(x / 51),
}


@pytest.mark.parametrize("text", FUNCTIONS)
def test_a_function_is_right_in_the_equations_and_in_a_column(text):
    x = np.array([0, 1e-14, -1e-9, 0.124, -0.126, 0.3, -1, 2.5, -50, 50])
    model = {
        "parameters": {"x": 0},
        "states": {"y": 0},
        "define": {"f": text},
        "equations": {"y": "f"},
    }
    result = lockstep.solve(
        model, (0, 1), parameters={"x": x}, method="Forward-Euler-1-1", fixed_step=1
    )
    for name in "yf":
        np.testing.assert_allclose(result[name], FUNCTIONS[text](x), rtol=2e-14)


@pytest.mark.parametrize("condition", ["t - last >= 0.01", "t > last + 0.01"])
def test_events_just_after_their_own_stops_do_not_count_as_crowded(condition):
    model = {"parameters": {"last": 0}, "states": {"y": 0}, "equations": {"y": 1}}
    result = lockstep.solve(
        model | {"events": {"tick": {"if": condition, "set": {"last": "t"}}}}, (0, 30.005)
    )
    assert result.success and len(result.events) == 3000


def test_the_new_functions_names_are_still_free():
    (row,) = solve(
        "parameters: {mod: 2}\nstates: {sign: 1}\nequations: {sign: sign(mod)}", "--t-end", 1
    )
    assert row["sign"] == pytest.approx(2)


def test_initial_values_follow_those_that_are_given():
    model = "states: {m: steady, V: 2}\ndefine: {steady: V^2}\nequations: {m: 0, V: 0}"
    assert [row["m"] for row in solve(model, "--t-end", 1, "--sweep", "V=3,4")] == [9, 16]
    assert lockstep.solve("model.yaml", (0, 1), {"V": 5})["m"] == 25
    assert lockstep.solve("model.yaml", (0, 1), {"V": 5, "m": 1})["m"] == 1


def test_the_nerve_spikes_when_scipy_says():
    def rates(v):
        opening = (
            1 / special.exprel(-(v + 40) / 10),
            0.07 * np.exp(-(v + 65) / 20),
            0.1 / special.exprel(-(v + 55) / 10),
        )
        shutting = (
            4 * np.exp(-(v + 65) / 18),
            special.expit((v + 35) / 10),
            0.125 * np.exp(-(v + 65) / 80),
        )
        return np.array(opening), np.array(shutting)

    def axon(t, y):
        (v, m, h, n), (a, b) = y, rates(y[0])
        ions = 120 * m**3 * h * (v - 50) + 36 * n**4 * (v + 77) + 0.3 * (v + 54.387)
        return [20 * ((t - 5) % 20 < 1) - ions, *(a * (1 - y[1:]) - b * y[1:])]

    a, b = rates(-65)
    exact = solve_ivp(
        axon,
        (0, 50),
        [-65, *(a / (a + b))],
        "LSODA",
        events=lambda t, y: y[0],
        max_step=0.5,
        rtol=1e-10,
        atol=1e-12,
    )
    spikes = lockstep.solve(EXAMPLES / "nerve.yaml", (0, 50)).events["t"]
    np.testing.assert_allclose(spikes, exact.t_events[0][::2], atol=1e-5)


def test_a_sine_holds_the_steps_back_only_while_it_is_felt():
    edge = "if(t > 99 and t < 99.5, sin(200*pi*(t - 99))^2, 0)"
    result = lockstep.solve({"y": edge}, (0, 100), [0])
    assert result["y"] == pytest.approx(0.25, rel=1e-5) and result.steps < 3000


def test_rounding_in_a_trace_is_not_taken_for_growth():
    """The last equation is exactly 0 in floating point, though its derivative is not."""
    equations = {f"y{i}": f"{f'y{i - 1}' if i else 1} - y{i}" for i in range(7)}
    equations |= {"a": "1", "b": "a^2 - b", "trace": "1 - 1/(1 + b^4) - trace"}
    result = lockstep.solve(equations, (0, 1), [0] * len(equations))
    assert result.success and result.steps < 1000


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ("events: {e: {at: 1, when: y}}", "exactly one of"),
        ("events: {e: {set: {y: 1}}}", "exactly one of"),
        ("events: {e: {at: y}}", "only on parameters"),
        ("events: {e: {at: k, set: {k: 2*k}}}", "if: t >= name"),
        ("events: {e: {at: 1, every: 0}}", "must be positive"),
        ("events: {e: {at: 1, times: 2}}", "needs 'every'"),
        ("events: {e: {at: 1, direction: up}}", "direction"),
        ("events: {e: {if: y - 1}}", "must be a comparison"),
        ("series: {s: {t: [0, 2, 1], values: [1, 2, 3]}}", "1 follows 2"),
        ("series: {s: {t: [0, 1], values: [1]}}", "2 times, but 1 values"),
        ("series: {s: {t: [], values: []}}", "no points"),
        ("series: {s: {t: [0], values: [1], interpolation: cubic}}", "cubic"),
        ("series: {s: {file: absent.csv}}", "absent.csv"),
        ("series: {k: {t: [0], values: [1]}}", "two things"),
        ("constraints: {y: y}", "both an equation and a constraint"),
    ],
)
def test_a_mistake_is_named_with_its_line(section, message):
    text = refused(f"parameters: {{k: 1}}\nequations: {{y: -y}}\n{section}\nstates: {{y: 1}}")
    assert message in text and ("model.yaml:3" in text or "model.yaml:4" in text)


def test_circular_initial_values_and_unknown_columns_are_refused():
    assert "circular" in refused("states: {a: b, b: a}\nequations: {a: 0, b: 0}")
    assert "did you mean 'A'" in refused(DOSES, "--columns", "AA")

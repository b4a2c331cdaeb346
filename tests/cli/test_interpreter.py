"""A model gives the same bits whether it is interpreted or compiled."""

import math
import os
import random
from pathlib import Path

import lockstep
import numpy as np
import pytest

from support import EXAMPLES, rows, run, write

OF_ONE = [
    "abs({})",
    "sqrt(1 + ({})^2)",
    "exp(tanh({}))",
    "log(2 + sin({}))",
    "log10(1 + abs({}))",
    "cos({})",
    "tan(atan({})/2)",
    "asin(sin({})/2)",
    "acos(cos({})/2)",
    "sinh(sin({}))",
    "cosh(cos({}))",
    "-({})",
    "erf({})",
    "erfc({})",
    "exprel(sin({}))",
    "asinh({})",
]
OF_TWO = [
    "({} + {})",
    "({} - {})",
    "({})*({})",
    "({})/(2 + cos({}))",
    "min({}, {})",
    "max({}, {})",
    "atan2({}, 2 + sin({}))",
    "pow(2 + sin({}), cos({}))",
    "(0.3*({}) - {})",
    "(1.5 - ({})*({}))",
]
TESTS = ["a < q", "a <= 1 and q > 0.3", "not q != 1 or a == 2"]

EVERY_FEATURE = """
parameters: {a: 1, lag: 0.5}
states: {x: 1, v: 0, w: a}
equations:
  x: v
  v: -9.81 + if(t > lag, 1, 0) + if(sin(3*t) > 0.9 and t < 2, 2, 0)
explicit: {w: sin(5*a*t) - w*x^2}
stable-step: 0.5/(1 + abs(v))
breakpoints: [lag/2, 1.25]
events:
  floor: {when: x, direction: down, set: {v: -0.9*v, w: v}}
  rest: {when: t - 2.5*a, stop: true}
"""


CONSTRAINED = """
parameters: {a: 1, k: 1}
series: {air: {t: [0, 1, 1.5], values: [0, 2, 1]}}
states: {y: a, z: 0}
equations: {y: "air - k*z + mod(t, 0.7) + (t > k) + (t^2 > k) + air(t - k) - air(y)"}
constraints: {z: z^3 + z - y}
events:
  dose: {at: 0, every: a, set: {y: y + 1}}
  high: {if: z > 1.1 and t > 0.1, set: {k: 2*k}}
"""


def random_model(seed, states):
    """Bounded equations, in which a wrong derivative would change the bits of every step."""
    draw = random.Random(seed)

    def expression(depth):
        if depth == 0:
            return draw.choice([f"y{draw.randrange(states)}"] * 4 + ["a", "q", "1.7", "t/9"])
        if draw.random() < 0.1:
            return f"if({draw.choice(TESTS)}, {expression(depth - 1)}, {expression(depth - 1)})"
        return draw.choice(OF_ONE + 2 * OF_TWO).format(
            expression(depth - 1), expression(draw.randrange(depth))
        )

    lines = [
        f'  y{i}: "tanh({expression(4)}) - {draw.choice([1, 50])}*y{i}"' for i in range(states)
    ]
    # Longer than the interpreter takes in one piece.
    terms = (draw.choice(["+ {}", "- {}", "+ 0.3*{}", "- 0.7*{}"]) for _ in range(70))
    long_sum = " ".join(term.format(expression(0)) for term in terms)
    lines[0] = lines[0].replace("tanh(", f"tanh((0 {long_sum})/9 + ", 1)
    starts = ", ".join(f"y{i}: {draw.random()}" for i in range(states))
    return "\n".join(["parameters: {a: 1, q: 0.5}", f"states: {{{starts}}}", "equations:", *lines])


def expect_same_bits(model, *options):
    command = (
        "solve",
        write("model.yaml", model),
        "--t-end",
        3,
        "--sweep",
        "a=0.2:2:37",
        "--save-at",
        "0:3:5",
        *options,
    )
    interpreted, compiled = (
        run(*command, "--backend", "cpu", "--compile", when) for when in ("never", "always")
    )
    assert "interpreted" in interpreted.stderr and "interpreted" not in compiled.stderr
    assert len({row["steps"] for row in rows(compiled.stdout)}) > 1
    assert interpreted.stdout == compiled.stdout


@pytest.mark.parametrize(
    ("seed", "states", "method"), [(1, 6, "Rodas5P"), (2, 9, "Kvaerno-5-3-4"), (3, 16, "Rodas5P")]
)
def test_random_expressions_and_their_derivatives(seed, states, method):
    expect_same_bits(random_model(seed, states), "--method", method)


@pytest.mark.parametrize(
    "options",
    [(), ("--method", "ARK436L2SA", "--precision", "single", "--rtol", 1e-4, "--atol", 1e-6)],
)
def test_every_feature_of_a_model(options):
    expect_same_bits(EVERY_FEATURE, *options)


def test_constraints_series_and_triggers():
    expect_same_bits(CONSTRAINED)


@pytest.mark.parametrize("precision", ["double", "single"])
def test_what_follows_from_parameters_alone_is_each_systems_own(precision):
    """Such values are kept in a lane, which unlike systems take in turn. The event changes one."""
    model = {
        "parameters": {"T": 1, "a": 1},
        "states": {"y": 1},
        "equations": {"y": "-if(exp(-1/T) > 0.5, 2, 1)*exp(-1/T)*sqrt(a)*y"},
        "events": {"faster": {"at": 0.5, "set": {"a": 4}}},
    }
    T = np.random.default_rng(1).uniform(0.3, 3, 100)
    result = lockstep.solve(
        model, (0, 1), None, {"T": T}, sensitivity=["T"], precision=precision, rtol=1e-5
    )
    exponent = -1.5 * np.where(np.exp(-1 / T) > 0.5, 2, 1) * np.exp(-1 / T)
    assert result["y"] == pytest.approx(np.exp(exponent), rel=1e-4)
    assert result["dy/dT"] == pytest.approx(np.exp(exponent) * exponent / T**2, rel=1e-3)


def test_a_short_run_needs_no_compiler():
    command = ("solve", EXAMPLES / "robertson.yaml", "--t-end", 40)
    for missing in ({"PATH": "/nonexistent"}, {"LOCKSTEP_CXX": "/nonexistent/c++"}):
        (row,) = rows(run(*command, env=os.environ | missing).stdout)
        assert row["A"] == pytest.approx(0.7158270687)
    with pytest.raises(ValueError, match="interpreter works only on SIMD"):
        lockstep.solve({"y": "-y"}, (0, 1), [1], backend="cpu", compile="never", simd=False)


@pytest.mark.parametrize("compiler", ["c++", "false"])
def test_a_run_that_would_repay_it_is_compiled_on_its_way(compiler, monkeypatch, recwarn):
    monkeypatch.setenv("LOCKSTEP_CACHE", "cache")
    monkeypatch.setenv("LOCKSTEP_CXX", compiler)
    model, rates = (
        lockstep.Model({"parameters": {"k": 1}, "states": {"y": 1}, "equations": {"y": "-k*y"}}),
        {"k": [1 + i / 1e3 for i in range(2000)]},
    )
    options = {"parameters": rates, "backend": "cpu", "threads": 1, "max_step": 1e-4}
    interpreted = lockstep.solve(model, (0, 1), **options, compile="never")
    assert not list(Path().glob("cache/kernels/*"))
    # Equal options would find the solver that Python kept from the other case.
    result = lockstep.solve(model, (0, 1), **options, expected_systems=1e12 + len(compiler))
    assert (result["y"] == interpreted["y"]).all()
    assert bool(list(Path().glob("cache/kernels/*"))) == (compiler == "c++")
    assert any("could not compile" in str(own.message) for own in recwarn) == (compiler == "false")


def test_a_large_model_is_compiled_only_for_calls_of_few_systems(monkeypatch, recwarn):
    monkeypatch.setenv("LOCKSTEP_CXX", "false")
    model = lockstep.Model(write("model.yaml", random_model(4, 100)))
    solver = lockstep.Solver(model, backend="cpu", threads=1, expected_systems=1e15, max_step=1e-3)
    for systems in (9, 9, 8, 8):
        assert not recwarn
        solver.advance(np.ones((systems, 100)), np.ones((systems, 2)), (0, 1))
    assert "could not compile" in str(recwarn.pop().message)


def test_a_large_model_runs_without_a_compiler():
    """Decay along a chain holds a Poisson distribution."""
    n = 500
    equations = {f"y{i}": f"{f'y{i - 1}' if i else 0} - y{i}" for i in range(n)}
    result = lockstep.solve(
        equations, (0, 100), [1] + [0] * (n - 1), compile="never", backend="cpu"
    )
    assert result["y100"] == pytest.approx(
        math.exp(100 * math.log(100) - 100 - math.lgamma(101)), rel=1e-5
    )

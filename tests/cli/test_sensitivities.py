"""Forward sensitivities, against closed forms that SymPy differentiates, and against SciPy."""

import json

import lockstep
import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

from support import EXAMPLES, ROOT, refusal, rows, run, run_program, write

DIRK = "ESDIRK436L2SA-6-3-4"
METHODS = ["Rodas5P", "Rodas4", DIRK, "ARK436L2SA-DIRK-6-3-4"]

# A model, its end, and the closed form of each state there, near the values that the model has.
# A state's name stands for its initial value.
CASES = {
    "a steady state": (
        {"parameters": {"k": 3}, "states": {"y": 0}, "equations": {"y": "-k*y"}},
        2,
        {"y": "y*exp(-2*k)"},
    ),
    "parameters far from 1": (
        {
            "parameters": {"a": 2e-20, "b": 3e19},
            "states": {"y": 1},
            "equations": {"y": "-a*b*y"},
            "events": {"half": {"when": "y - 0.5", "set": {"y": 1}}},
        },
        2,
        {"y": "exp(-2*a*b)*2*y"},
    ),
    "defaults that follow": (
        {
            "parameters": {"a": 0.5},
            "define": {"k": "a^2"},
            "states": {"x": "2*a", "y": "x^2"},
            "equations": {"x": 0, "y": "-k*y"},
        },
        2,
        {"y": "4*a**2*exp(-2*a**2)"},
    ),
    "a root at zero": (
        {
            "parameters": {"k": 2},
            "states": {"x": 0, "y": 0},
            "equations": {"x": "k*t", "y": "sqrt(x)"},
        },
        1,
        {"y": "sqrt(k/2)/2"},
    ),
    "a bounce": (
        {
            "parameters": {"e": 0.5, "g": 10},
            "states": {"x": 20, "v": 0},
            "equations": {"x": "v", "v": "-g"},
            "events": {"floor": {"when": "x", "direction": "down", "set": {"v": "-e*v"}}},
        },
        2.5,
        {"v": "e*sqrt(v**2 + 2*g*x) - g*(2.5 - (v + sqrt(v**2 + 2*g*x))/g)"},
    ),
    "repeated doses": (
        {
            "parameters": {"first": 0.5, "gap": 1, "dose": 3, "k": 0.7},
            "states": {"y": 1},
            "equations": {"y": "-k*y"},
            "events": {"d": {"at": "first", "every": "gap", "set": {"y": "y + dose"}}},
        },
        3,
        {"y": "y*exp(-3*k) + dose*exp(-k*(3 - first))*(1 + exp(k*gap) + exp(2*k*gap))"},
    ),
    "a dose at the start": (
        {
            "parameters": {"first": 0, "k": 0.7},
            "states": {"y": 0},
            "equations": {"y": "-k*y"},
            "events": {"d": {"at": ["first", 1], "set": {"y": "y + 2"}}},
        },
        3,
        {"y": "2*exp(-k*(3 - first)) + 2*exp(-2*k)"},
    ),
    "doses that coincide": (
        {
            "parameters": {"a": 1, "b": 1},
            "states": {"x": 0, "y": 0},
            "equations": {"x": "-x", "y": "-2*y"},
            "events": {"p": {"at": "a", "set": {"x": 1}}, "q": {"at": "b", "set": {"y": 1}}},
        },
        2,
        {"x": "exp(a - 2)", "y": "exp(2*(b - 2))"},
    ),
    "a condition that sets a parameter and notes the time": (
        {
            "parameters": {"k": 1, "level": 0.5, "late": 0.1},
            "states": {"y": 1, "noted": 0},
            "equations": {"y": "-k*y", "noted": 0},
            "events": {"low": {"if": "y < level and t > late", "set": {"k": "3*k", "noted": "t"}}},
        },
        1,
        {"y": "level*exp(-3*k*(1 - log(y/level)/k))", "noted": "log(y/level)/k + 0*late"},
    ),
    "a jump that fires another event": (
        {
            "parameters": {"a": 1, "k": 0.5},
            "states": {"x": 0, "y": 0},
            "equations": {"x": 0, "y": "-k*y"},
            "events": {"p": {"at": "a", "set": {"x": 5}}, "q": {"if": "x > 1", "set": {"y": 1}}},
        },
        2,
        {"y": "exp(k*(a - 2))"},
    ),
    "an event that only records": (
        {
            "parameters": {"k": 1},
            "states": {"y": 1},
            "equations": {"y": "-k*y"},
            "events": {"half": {"when": "y - 0.5"}},
        },
        2,
        {"y": "y*exp(-2*k)"},
    ),
    "an infusion": (
        {
            "parameters": {"a": 0.5, "d": 1, "r": 2, "k": 0.7},
            "states": {"y": 0},
            "equations": {"y": "if(t >= a and t < a + d, r, 0) - k*y"},
        },
        3,
        {"y": "r/k*(1 - exp(-k*d))*exp(-k*(3 - a - d))"},
    ),
    "switches that coincide": (
        {
            "parameters": {"a": 1, "b": 1},
            "states": {"y": 0},
            "equations": {"y": "if(t < a, 1, if(t >= a, 0, 9)) + 5*(t > b) + 7*(t > 1)"},
        },
        2,
        {"y": "a + 5*(2 - b)"},
    ),
    "a train of pulses": (
        {
            "parameters": {"period": 1, "width": 0.3},
            "states": {"y": 0},
            "equations": {"y": "t*(mod(t, period) < width)"},
        },
        2.7,
        {"y": "3*width**2/2 + 3*period*width"},
    ),
    "a threshold in the equation": (
        {
            "parameters": {"a": 2, "b": 0.5, "level": 1},
            "states": {"y": 0.2},
            "equations": {"y": "if(y < level, a, b*y)"},
        },
        2,
        {"y": "level*exp(b*(2 - (level - y)/a))"},
    ),
    "a threshold with an event on it": (
        {
            "parameters": {"a": 2, "level": 1},
            "states": {"y": 0.2, "x": 0},
            "equations": {"y": "if(y > level, 1, a)", "x": "-x"},
            "events": {"e": {"when": "y - level", "set": {"x": 1}}},
        },
        2,
        {"y": "level + 2 - (level - y)/a", "x": "exp((level - y)/a - 2)"},
    ),
    "a series": (
        {
            "parameters": {"k": 2, "level": 0.5},
            "series": {"u": {"t": [0, 1], "values": [0, 1], "interpolation": "step"}},
            "states": {"y": 0, "x": 0},
            "equations": {"y": "k*u", "x": "-x"},
            "events": {"e": {"if": "u > level", "set": {"x": "k"}}},
        },
        2,
        {"y": "k + 0*level", "x": "k*exp(-1)"},
    ),
    "a constraint": (
        {
            "parameters": {"k": 0.5, "c": 2},
            "states": {"y": 1, "z": 1},
            "equations": {"y": "-k*y"},
            "constraints": {"z": "z^2 - c*y*(1 + t)"},
        },
        2,
        {"z": "sqrt(3*c*y*exp(-2*k)) + 0*z"},
    ),
    "an event on a constrained state": (
        {
            "parameters": {"c": 2, "level": 3},
            "states": {"y": 0.5, "z": 0},
            "equations": {"y": 1},
            "constraints": {"z": "z - c*y - t"},
            "events": {"e": {"when": "z - level", "direction": "up", "set": {"y": "-z"}}},
        },
        2,
        {"z": "c*(2 - level - (level - c*y)/(c + 1)) + 2"},
    ),
    "non-stiff terms": (
        {
            "parameters": {"k": 2, "w": 3},
            "states": {"y": 1},
            "equations": {"y": "-k*y"},
            "explicit": {"y": "cos(w*t)"},
        },
        1,
        {"y": "(y - k/(k**2 + w**2))*exp(-k) + (k*cos(w) + w*sin(w))/(k**2 + w**2)"},
    ),
}


def differentiated(model, forms):
    values = model["parameters"] | model["states"]
    symbols = {name: sympy.Symbol(name) for name in values}
    forms = {of: sympy.parse_expr(text, symbols, evaluate=False) for of, text in forms.items()}
    used = set().union(*(form.free_symbols for form in forms.values()))
    point = {symbol: values[str(symbol)] for symbol in used}
    names = sorted(map(str, used))
    return names, {
        (of, by): float(form.diff(symbols[by]).subs(point))
        for of, form in forms.items()
        for by in names
    }


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", CASES)
def test_closed_forms_at_the_default_tolerance(case, method):
    model, end, forms = CASES[case]
    names, exact = differentiated(model, forms)
    solution = lockstep.solve(model, (0, end), sensitivity=names, method=method)
    assert solution.status == "ok"
    values = model["parameters"] | model["states"]
    for (of, by), slope in exact.items():
        unit = 1 / abs(values[by] or 1)
        assert solution[f"d{of}/d{by}"] == pytest.approx(slope, rel=1e-4, abs=1e-5 * unit), (of, by)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "Dormand-Prince-7-4-5"},
        {"method": "ARK436L2SA"},
        {"method": DIRK, "iteration": "fixed-point"},
        {"method": DIRK, "fixed_step": 0.01},
        {"precision": "single", "rtol": 1e-5},
    ],
    ids=str,
)
@pytest.mark.parametrize("case", ["a bounce", "repeated doses", "an infusion", "non-stiff terms"])
def test_other_ways_of_stepping(case, options):
    model, end, forms = CASES[case]
    names, exact = differentiated(model, forms)
    solution = lockstep.solve(model, (0, end), sensitivity=names, **options)
    found = [solution[f"d{of}/d{by}"] for of, by in exact]
    assert found == pytest.approx(list(exact.values()), rel=5e-4, abs=5e-5)


def robertson(_, y, k):
    return [
        -k[0] * y[0] + k[2] * y[1] * y[2],
        k[0] * y[0] - k[1] * y[1] ** 2 - k[2] * y[1] * y[2],
        k[1] * y[1] ** 2,
    ]


def by_scipy(f, times, y0, k):
    """The variational equations, by SymPy, for the logarithm of each parameter."""
    y, p = sympy.symbols(f"y:{len(y0)}"), sympy.symbols(f"p:{len(k)}")
    s = sympy.Matrix(len(y), len(p), sympy.symbols(f"s:{len(y) * len(p)}"))
    rates = sympy.Matrix(f(0, y, p))
    whole = sympy.Matrix([*rates, *(rates.jacobian(y) * s + rates.jacobian(p) * sympy.diag(*p))])
    whole = whole.subs(dict(zip(p, k, strict=True)))
    slope, jacobian = (
        sympy.lambdify([[*y, *s]], m) for m in (list(whole), whole.jacobian([*y, *s]))
    )
    found = solve_ivp(
        lambda _, z: slope(z), (0, times[-1]), [*y0] + [0] * len(s), "LSODA", times,
        jac=lambda _, z: jacobian(z), rtol=1e-11, atol=1e-16,
    )  # fmt: skip
    return found.y[: len(y)], found.y[len(y) :].reshape(len(y), len(p), -1) / np.array(k)[:, None]


def test_every_saved_time_of_a_stiff_sweep_and_few_more_steps():
    times, k = np.geomspace(1e-4, 1e5, 19), np.array([[0.04, 3e7, 1e4], [0.3, 1e7, 2e3]])
    arguments = robertson, (0, 1e5), [1, 0, 0], k
    solution = lockstep.solve(*arguments, t_eval=times, sensitivity=["p0", "p1", "p2"])
    assert solution.sensitivity.shape == (2, 3, 3, 19) and solution.y.shape == (2, 3, 19)
    for system in range(2):
        y, exact = by_scipy(robertson, times, [1, 0, 0], k[system])
        # With atol / rtol, this is the tolerance over 4 rtol.
        scale = np.abs(exact) + (y[:, None] + 1e-6) / k[system][:, None]
        assert np.max(np.abs(solution.sensitivity[system] - exact) / scale) < 1e-5
    assert np.array_equal(solution["dy2/dp1"], solution.sensitivity[:, 2, 1])
    plain = lockstep.solve(*arguments, t_eval=times)
    assert np.all(solution.steps < 1.2 * plain.steps)


def test_a_sparse_system():
    def chain(_, y, k):
        flows = [k[0], *(k[1] * x**2 for x in y)]
        return [flows[i] - flows[i + 1] for i in range(len(y))]

    solution = lockstep.solve(chain, (0, 3), [0.5] * 14, (2, 30), sensitivity=["p0", "p1"])
    exact = by_scipy(chain, [3], [0.5] * 14, [2, 30])[1]
    assert solution.sensitivity == pytest.approx(exact[..., 0], rel=1e-4, abs=1e-7)


def test_a_value_that_is_given_no_longer_follows():
    model = CASES["defaults that follow"][0]
    found = lockstep.solve(model, (0, 2), {"x": 1}, sensitivity="a, x")
    assert found.sensitivity[1] == pytest.approx(np.exp(-0.5) * np.array([-2, 2]), rel=1e-5)


def test_the_row_of_an_event_moves_with_it():
    model = {
        "parameters": {"g": 10},
        "states": {"x": 20, "v": 0},
        "equations": {"x": "v", "v": "-g"},
        "events": {"half": {"when": "x - 15"}, "floor": {"when": "x", "stop": True}},
    }
    solution = lockstep.solve(model, (0, 9), sensitivity="g")
    assert solution.events["dv/dg"] == pytest.approx([-0.5, -1])
    assert solution.sensitivity[:, 0] == pytest.approx([0, -1], abs=1e-9)


def test_backward_in_time():
    model, _, _ = CASES["an infusion"]
    found = lockstep.solve(model, (3, 0), parameters={"k": 0}, sensitivity=["a", "d", "r"])
    assert found.sensitivity[0] == pytest.approx([0, -2, -1], abs=1e-6)


def test_a_systems_bits_do_not_depend_on_its_batch():
    for case, name in (("a bounce", "g"), ("an event on a constrained state", "c")):
        model, end, _ = CASES[case]
        values = np.linspace(0.7, 1.6, 37) * model["parameters"][name]
        batch = lockstep.solve(model, (0, end), None, {name: values}, sensitivity=[name])
        for i in (0, 17, 36):
            alone = lockstep.solve(model, (0, end), None, {name: values[i]}, sensitivity=[name])
            assert np.array_equal(alone.sensitivity, batch.sensitivity[i])


def test_the_command_adds_columns_also_of_definitions():
    model = write(
        "m.yaml", "parameters: {k: 2}\nstates: {y: 3}\ndefine: {flux: k*y}\nequations: {y: -flux}"
    )
    command = "solve", model, "--t-end", 1, "--sensitivity", "k,y"
    (row,) = rows(run(*command, "--atol", "y=1e-9").stdout)
    assert list(row)[4:] == ["y", "dy/dk", "dy/dy", "event"]
    (row,) = rows(run(*command, "--columns", "flux").stdout)
    assert list(row.values())[5:] == pytest.approx(np.exp(-2) * np.array([6, -3, 2]), rel=1e-5)
    assert list(rows(run(*command, "--columns", "dy/dk").stdout)[0])[5:] == ["dy/dk"]


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("kk", "--sensitivity: unknown name 'kk'"),
        ("k,k", "'k' is named twice"),
        ("k", "constrained state 'z'"),
    ],
)
def test_refusals(names, message):
    model = (
        "parameters: {k: 2}\nstates: {y: 0, z: 0}\nequations: {y: 1}\nconstraints: {z: z - (y > k)}"
    )
    assert message in refusal("solve", write("m.yaml", model), "--t-end", 1, "--sensitivity", names)


def test_sbml_by_amounts_concentrations_and_sizes():
    """The oracle is a difference of tight plain runs, which test_sbml.py checks."""
    model = lockstep.Model(EXAMPLES / "cascade.xml")
    start = lockstep.solve(model, (0, 0))
    species = model.states[0]
    for name in (*model.parameters, species, f"[{species}]"):
        value = float(start[name]) or 1e-3
        given = {name: value * np.array([1, 1 + 1e-4, 1 - 1e-4])}
        given = (None, given) if name in model.parameters else (given, None)
        ends = lockstep.solve(model, (0, 5), *given, rtol=1e-12, atol=1e-15).y
        found = lockstep.solve(model, (0, 5), *given, sensitivity=[name]).sensitivity[0, :, 0]
        assert found * value == pytest.approx((ends[1] - ends[2]) / 2e-4, rel=1e-4, abs=1e-6), name


EVERYTHING = {
    "parameters": {"k": 1, "first": 0.3, "level": 0.8},
    "states": {"y": 1, "z": 0},
    "equations": {"y": "(t > k/2) - k*z"},
    "constraints": {"z": "z^3 + z - y"},
    "events": {
        "dose": {"at": "first", "every": 0.75, "set": {"y": "y + 0.5"}},
        "high": {"if": "z > level and t > 0.1", "set": {"k": "1.5*k"}},
    },
}
COMMAND = "solve", "m.yaml", "--t-end", 2, "--sweep", "k=0.5,1", "--sensitivity", "k,first,level"


def numbers(done):
    return np.array(
        [[v for v in row.values() if not isinstance(v, str)] for row in rows(done.stdout)]
    )


@pytest.mark.slow
def test_compiled_and_interpreted_have_the_same_bits():
    write("m.yaml", json.dumps(EVERYTHING))
    compiled, interpreted = (
        run(*COMMAND, "--compile", when).stdout for when in ("always", "never")
    )
    assert compiled == interpreted and "high" in compiled


@pytest.mark.slow
@pytest.mark.skipif(not (ROOT / "build" / "gpusim").exists(), reason="built without CUDA")
@pytest.mark.parametrize(("method", "lu"), [("Rodas5P", "fused"), (DIRK, "cusolver")])
def test_the_gpus_paths(method, lu):
    write("m.yaml", json.dumps(EVERYTHING))
    command = *COMMAND, "--method", method, "--rtol", 1e-5
    host = numbers(run(*command, "--backend", "cpu"))
    device = numbers(run(*command, "--backend", "cuda", "--lu", lu, program="lockstep-gpusim"))
    assert np.delete(device, 2, 1) == pytest.approx(np.delete(host, 2, 1), rel=1e-3, abs=1e-4)


@pytest.mark.slow
def test_a_generated_header_and_a_functor_with_a_pattern_and_explicit_terms():
    write("m.yaml", "parameters: {k: 1}\nstates: {y: 1}\nequations: {y: -k*y^2}")
    run("codegen", "m.yaml", "--name", "Decay", "--sensitivity", "k", "-o", "decay.hpp")
    *found, refused = run_program(
        """#include <cstdio>
#include <lockstep/lockstep.hpp>
#include "decay.hpp"
using namespace lockstep;
struct Forced {
  static constexpr int states = 2, parameters = 2, breakpoints = 1, nonzeros = 2;
  static constexpr int pattern[2][2] = {{0, 0}, {1, 0}};
  template <class T> void operator()(T, const T* y, const T* p, T* f) const { f[0] = -p[0] * y[0] * y[0], f[1] = y[0]; }
  template <class T> void jacobian(T, const T* y, const T* p, T* j) const { j[0] = -2 * p[0] * y[0], j[1] = 1; }
  template <class T> void explicit_terms(T t, const T*, const T* p, T* f) const { f[1] = math::sin(p[0] * t); }
  template <class T> void explicit_jacobian(T, const T*, const T*, T*) const {}
  template <class T> void breakpoint_times(const T* p, T* times) const { times[0] = p[1]; }
};
int main() {
  const std::vector<double> p{2, 0.5};
  std::vector<double> y{1, 0};
  Solver(Decay{}).advance(y, std::vector{2.0}, {0.0, 1.0});
  std::printf("%.9f\\n", y[1]);
  for (const char* method : {"Rodas5P", "ARK436L2SA"}) {
    SensitivitySolver<Forced, 1> solver({}, {By::parameter(0)}, {.method = method});
    y = {1, 0, 0, 0};
    solver.advance(y, p, {0.0, 1.0});
    std::printf("%.9f\\n%.9f\\n", y[2], y[3]);
  }
  try {
    SensitivitySolver<Forced, 1>({}, {By::parameter(1)});
  } catch (const InputError& error) {
    std::puts(error.what());
  }
}"""
    ).splitlines()
    k = sympy.Symbol("k")
    ends = 1 / (1 + k), (sympy.log(1 + k) + 1 - sympy.cos(k)) / k
    first, second = (float(end.diff(k).subs(k, 2)) for end in ends)
    # A sensitivity's tolerance follows its state, which is near 1: some 2.5e-6 in each step.
    assert list(map(float, found)) == pytest.approx([first, *[first, second] * 2], abs=1e-5)
    assert "parameter 1, which moves a breakpoint" in refused

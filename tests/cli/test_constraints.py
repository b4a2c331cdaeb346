"""Algebraic constraints and mass matrices, against closed forms and SUNDIALS' IDA."""

import json
import math

import lockstep
import numpy as np
import pytest
from sksundae.ida import IDA

from support import ROOT, refusal, rows, run, run_program, write

DIRK = "ESDIRK436L2SA-6-3-4"


def constrained(states, equations, constraints, **more):
    return {"states": states, "equations": equations, "constraints": constraints, **more}


def by_ida(residual, times, y, slope, **options):
    solver = IDA(residual, rtol=1e-10, atol=1e-12, max_num_steps=10**6, **options)
    result = solver.solve(times, np.array(y, float), np.array(slope, float))
    assert result.success
    return result.y


def takes_constraints(method):
    try:
        lockstep.solve(constrained({"z": 0}, {}, {"z": "z - t"}), (0, 1), method=method["name"])
    except ValueError as error:
        assert f"{method['name']} cannot solve constraints" in str(error)
        return False
    return True


@pytest.mark.parametrize(
    "method", json.loads(run("methods", "--json").stdout), ids=lambda method: method["name"]
)
def test_each_method_shows_its_order_or_is_refused(method):
    """y = 1/(1 + t) and z = exp(y + sin t)."""
    if not takes_constraints(method):
        assert method["kind"] != "rosenbrock" and not method["name"].startswith(
            ("ESDIRK", "Kvaerno")
        )
        return
    model = constrained(
        {"y": 1, "z": 2}, {"y": "-y*(log(z) - sin(t))"}, {"z": "z^2 - exp(2*y + 2*sin(t))"}
    )
    errors = []
    for steps in (16, 32):
        result = lockstep.solve(
            model, (0, 1), method=method["name"], fixed_step=1 / steps, rtol=1e-14, atol=1e-14
        )
        errors.append(np.abs(result.final - [0.5, math.exp(0.5 + math.sin(1))]).max())
    assert math.log2(errors[0] / errors[1]) > method["order"] - 0.35


@pytest.mark.parametrize(
    "method", ["Rodas5P", "Ros3", "Rodas3", DIRK, "Kvaerno-5-3-4", "SDIRK-5-3-4"]
)
def test_a_reactor_with_an_equilibrium_agrees_with_ida(method):
    """A is fed and binds to itself at once, as 2 M = D. The dimer reacts, and warms the tank."""
    model = constrained(
        {"A": 0.5, "T": 300, "M": 0, "D": 0},
        {"A": "1 - A - 2*rate", "T": "300 - T + 80*rate"},
        {"D": "M + 2*D - A", "M": "4*exp(900/T - 3)*M^2 - D"},
        define={"rate": "3*exp(10 - 3000/T)*D"},
    )

    def residual(t, y, slope, out):
        a, temperature, monomer, dimer = y
        rate = 3 * np.exp(10 - 3000 / temperature) * dimer
        out[0] = slope[0] - (1 - a - 2 * rate)
        out[1] = slope[1] - (300 - temperature + 80 * rate)
        out[2] = monomer + 2 * dimer - a
        out[3] = 4 * np.exp(900 / temperature - 3) * monomer**2 - dimer

    times = np.linspace(0, 5, 101)
    monomer = (math.sqrt(17) - 1) / 16
    start = [0.5, 300, monomer, 4 * monomer**2]
    exact = by_ida(residual, times, start, [0] * 4, algebraic_idx=[2, 3], calc_initcond="yp0")
    result = lockstep.solve(model, (0, 5), t_eval=times, method=method)
    np.testing.assert_allclose(result.y.T, exact, rtol=2e-5)
    np.testing.assert_allclose(
        4 * np.exp(900 / result["T"] - 3) * result["M"] ** 2, result["D"], rtol=1e-5
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["Rodas5P", DIRK])
def test_the_amplifier_agrees_with_ida(method):
    def residual(t, u, slope, out):
        diode = 1e-6 * np.expm1((u[1] - u[2]) / 0.026)
        first, last = 1e-6 * (slope[0] - slope[1]), 3e-6 * (slope[3] - slope[4])
        out[0] = first - (0.4 * np.sin(200 * np.pi * t) - u[0]) / 1000
        out[1] = -first - (6 - 2 * u[1]) / 9000 + 0.01 * diode
        out[2] = 2e-6 * slope[2] - diode + u[2] / 9000
        out[3] = last - (6 - u[3]) / 9000 + 0.99 * diode
        out[4] = -last + u[4] / 9000

    exact = by_ida(
        residual, [0, 0.025, 0.05], [0, 3, 3, 6, 0], [0, 0, -500 / 3, 0, 0], first_step=1e-13
    )
    printed = list(map(float, run(method, program="amplifier").stdout.split()))
    np.testing.assert_allclose(printed, exact[-1], atol=3e-5)


@pytest.mark.slow
def test_a_functors_mass_matrix_singular_or_not():
    printed = run_program(
        """#include <cstdio>
#include <lockstep/lockstep.hpp>
struct Pair {
  int states = 2;
  double m[4];
  void mass_matrix(double* out) const { for (int k = 0; k < 4; ++k) out[k] = m[k]; }
  template <class T> void operator()(T, const T* y, const T*, T* f) const { f[0] = -y[0], f[1] = -y[1]; }
};
void show(Pair pair, const char* method) {
  std::vector<double> y{1, 3};
  lockstep::Solver(pair, {.method = method, .rtol = 1e-9}).advance(y, {}, {0.0, 1.0});
  std::printf("%.12f %.12f ", y[0], y[1]);
}
int main() {
  show({2, {0, 2, 2, 0}}, "Tsitouras-7-4-5");
  show({2, {1, 2, 3, 6}}, "Rodas5P");
  show({2, {1, 2, 3, 6}}, "Kvaerno-5-3-4");
}""",
    )
    c, s, slow = math.cosh(0.5), math.sinh(0.5), math.exp(-1 / 7)
    assert list(map(float, printed.split())) == pytest.approx(
        [c - 3 * s, 3 * c - s, *[slow, 3 * slow] * 2], rel=1e-7
    )


@pytest.mark.parametrize(
    ("constraint", "guess", "root"),
    [
        ("z^2 - 4", 0, 2),
        ("1e-14*expm1(z/0.026) - 1e-3", 0, 0.026 * math.log1p(1e11)),
        ("log(z) + 7", 0, math.exp(-7)),
        ("log(z)", 1e-20, 1),
        ("z - 1e-14/z - 1e-3", 1e-14, 1.00000001e-3),
        ("atan(z - 30)", 0, 30),
        ("z^3 - 3*z - 18", -1.1, 3),
        ("sqrt(z) - 1e-3", 100, 1e-6),
    ],
)
def test_a_poor_guess_is_made_consistent(constraint, guess, root):
    result = lockstep.solve(constrained({"z": guess}, {}, {"z": constraint}), (0, 0))
    assert result.success and result["z"] == pytest.approx(root, rel=1e-8)


@pytest.mark.parametrize("method", ["Rodas5P", DIRK])
def test_a_titration_keeps_to_its_root_below_atol(method):
    balance = "h + base - 1e-14/h - 0.1*1.8e-5/(1.8e-5 + h)"
    model = constrained({"base": 0, "h": 1e-7}, {"base": 0.02}, {"h": balance})
    assert lockstep.solve(model, (0, 10), method=method)["h"] == pytest.approx(
        1e-13, rel=1e-4, abs=0
    )


@pytest.mark.parametrize("rtol", [1e-6, 1e-3])
def test_unlike_titrations_keep_to_their_roots_far_below_atol(rtol):
    """At these times the base is in such excess that h = Kw / (base - acid)."""
    random = np.random.default_rng(3)
    q, Ka, acid = 10 ** random.uniform([-2, -8, -4], [-1, -2, 0], (300, 3)).T
    balance = "h + base - 1e-14/h - acid*Ka/(Ka + h)"
    given, times = {"q": q, "Ka": Ka, "acid": acid}, np.linspace(200, 1000, 100)
    model = constrained(
        {"base": 0, "h": 1e-3}, {"base": "q"}, {"h": balance}, parameters=dict.fromkeys(given, 1)
    )
    result = lockstep.solve(model, (0, 1000), None, given, t_eval=times, rtol=rtol)
    exact = 1e-14 / (np.outer(q, times) - acid[:, None])
    np.testing.assert_allclose(result["h"], exact, rtol=1e-5)


def test_a_saved_row_does_not_jump_to_a_root_close_by():
    """So weak an acid gives the balance another root near -Ka, some tens of atol away."""
    random = np.random.default_rng(3)
    q, Ka = 10 ** random.uniform([-2, -11], [-1, -10], (300, 2)).T
    balance = "h + base - 1e-14/h - 0.01*Ka/(Ka + h)"
    model = constrained(
        {"base": 0, "h": 1e-3}, {"base": "q"}, {"h": balance}, parameters={"q": 1, "Ka": 1}
    )
    times = np.linspace(200, 1000, 100)
    result = lockstep.solve(model, (0, 1000), None, {"q": q, "Ka": Ka}, t_eval=times)
    np.testing.assert_allclose(result["h"], 1e-14 / np.outer(q, times), rtol=0, atol=2e-12)


@pytest.mark.parametrize("compile", ["never", "always"])
@pytest.mark.parametrize("sign", [1, -1])
def test_saved_rows_keep_to_the_root_below_atol(sign, compile):
    """A strong acid and base, whose balance is a quadratic. Its other root has the other sign."""
    balance = f"h + {sign}*(base + q*t/2) - 1e-14/h"
    model = constrained(
        {"base": -0.1, "h": sign * 0.1}, {"base": "q/2"}, {"h": balance}, parameters={"q": 1e-3}
    )
    times, q = np.linspace(150, 1000, 200), np.array([1e-3, 2e-3, 7e-3])
    result = lockstep.solve(
        model, (0, 1000), None, {"q": q}, t_eval=times, sensitivity=["q"], compile=compile
    )
    base = np.outer(q, times) - 0.1
    root = np.sqrt(base**2 + 4e-14)
    h = sign * 2e-14 / (base + root)
    assert result["h"] == pytest.approx(h, rel=1e-5, abs=0)
    assert result["dh/dq"] == pytest.approx(-h * times / root, rel=1e-4, abs=0)


@pytest.mark.parametrize("method", ["Rodas5P", DIRK])
@pytest.mark.parametrize("order", ["yz", "zy"])
@pytest.mark.parametrize("sign", [1, -1])
def test_growth_through_a_constraint_starts_from_below_atol(method, order, sign):
    states = {name: 1e-30 if name == "y" else 0 for name in order}
    model = constrained(states, {"y": "z"}, {"z": f"{sign}*(z - y*(1 - y))"})
    assert lockstep.solve(model, (0, math.log(1e30)), method=method)["y"] == pytest.approx(
        0.5, abs=0.01
    )


@pytest.mark.parametrize("method", ["Rodas5P", DIRK])
def test_a_system_with_no_solution_fails_alone_and_changes_no_others_bits(method):
    model = constrained(
        {"y": "a", "z": 1},
        {"y": "-z/10"},
        {"z": "z^2 - y"},
        parameters={"a": 1},
        events={"drop": {"at": 1, "set": {"y": "y - 2"}}},
    )
    starts, options = (
        np.array([9, -1, 1, 16, *np.linspace(4, 8, 30)]),
        {"t_eval": [0, 0.5, 2], "method": method},
    )
    with pytest.warns(lockstep.FailureWarning, match="constraints have no solution"):
        result = lockstep.solve(model, (0, 2), parameters={"a": starts}, **options)
    assert result.t_final[:4].tolist() == [2, 0, 1, 2] and np.isnan(result.y[1]).all()
    assert result["z"][0, -1] == pytest.approx(math.sqrt(2.95**2 - 2) - 0.05)
    for k in (0, 3, 33):
        assert (
            lockstep.solve(model, (0, 2), parameters={"a": starts[k]}, **options).y == result.y[k]
        ).all()


@pytest.mark.parametrize("method", ["Rodas5P", DIRK])
def test_a_constrained_state_jumps_with_its_forcing_and_fires_events(method):
    model = constrained(
        {"y": 0, "z": 5},
        {"y": "z"},
        {"z": "z^3 + z - pump"},
        series={"pump": {"t": [0, 1, 2], "values": [2, 10, 0], "interpolation": "step"}},
        events={"high": {"if": "z > 1.5"}, "full": {"when": "y - 2"}},
    )
    result = lockstep.solve(model, (0, 3), t_eval=[0, 1, 3], method=method)
    np.testing.assert_allclose(result.y, [[0, 1, 3], [1, 2, 0]], atol=1e-7)
    np.testing.assert_allclose(result.events["t"], [1, 1.5])


@pytest.mark.parametrize(
    ("constraints", "options", "message"),
    [
        ("{a: y - sin(t), b: b}", (), "do not determine 'a': their index is above 1"),
        ("{a: a + b - y, b: 2*a + 2*b - 1}", (), "index is above 1"),
        ("{a: a == y, b: b}", (), "not a comparison"),
        ("{a: a - y, b: b}", ("--method", "ARK436L2SA"), "cannot solve constraints"),
        ("{a: a - y, b: b}", ("--method", DIRK, "--iteration", "fixed-point"), "fixed-point"),
    ],
)
def test_what_cannot_be_solved_is_refused(constraints, options, message):
    model = f"states: {{y: 0, a: 0, b: 0}}\nequations: {{y: a}}\nconstraints: {constraints}"
    assert message in refusal("solve", write("m.yaml", model), "--t-end", 1, *options)


@pytest.mark.slow
@pytest.mark.skipif(not (ROOT / "build" / "gpusim").exists(), reason="built without CUDA")
@pytest.mark.parametrize(("method", "lu"), [("Rodas5P", "fused"), (DIRK, "cusolver")])
def test_constraints_series_and_triggers_on_the_gpus_paths(method, lu):
    model = """
parameters: {k: 1}
series: {air: {t: [0, 1, 1.5], values: [0, 2, 1]}}
states: {y: 1, z: 0}
equations: {y: air - k*z + erf(y)*exprel(-y)*floor(t) + (t > k/2)}
constraints: {z: z^3 + z - y}
events:
  dose: {at: 0, every: 0.75, set: {y: y + 1}}
  high: {if: z > 1.1 and t > 0.1, set: {k: 2*k}}
"""
    command = (
        "solve",
        write("m.yaml", model),
        "--t-end",
        2,
        "--sweep",
        "k=0.5,1",
        "--rtol",
        1e-5,
        "--method",
        method,
    )
    host = rows(run(*command, "--backend", "cpu").stdout)
    device = rows(run(*command, "--backend", "cuda", "--lu", lu, program="lockstep-gpusim").stdout)
    assert [row["event"] for row in device] == [row["event"] for row in host]
    assert "high" in [row["event"] for row in host]
    for ours, theirs in zip(device, host, strict=True):
        assert [ours[name] for name in "tyzk"] == pytest.approx(
            [theirs[name] for name in "tyzk"], rel=1e-4
        )

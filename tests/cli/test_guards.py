"""At default settings a step resolves what it crosses, and small states are followed.

Expected values are closed forms, or come from Cantera, SciPy or forced runs.
"""

import math

import cantera as ct
import lockstep
import numpy as np
import pytest
import random_cells
import random_models
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from support import ROOT, rows, run, write

METHODS = pytest.mark.parametrize("method", ["Rodas5P", "ARK436L2SA-DIRK-6-3-4"])
# Each is a model with the parameter p, the values of p, the end, and the last state's last value.
SWEEPS = {
    "a substrate runs out": (
        "states: {S: 30, X: 0.1}\nequations: {S: -3*X*S/(p + S), X: X*S/(p + S)}",
        "1e-7:1e-2:60:log", 20, lambda p: 10.1,
    ),
    "a window on a state": (
        "states: {C: 80, Q: 0}\nequations: {C: -0.2*C, Q: 'if(10 < C < 10*p, 1, 0)'}",
        "1.001:2:30", 60, lambda p: 5 * math.log(p),
    ),
    "a late window on a clock, into an empty state": (
        "states: {c: 0, Q: 0}\nequations: {c: 1, Q: 'if(9000 < c < 9000 + p, 500, 0)'}",
        "0.01:50:20:log", 1e4, lambda p: 500 * p,
    ),
    "a bell in a state": (
        "states: {c: 0, Q: 0}\nequations: {c: 1, Q: 1/(1 + ((c - 300)/p)^2)^2}",
        "1e-4:1:12:log", 900, lambda p: p * math.pi / 2,
    ),
    "a smooth window": (
        "states: {Q: 0}\nequations: {Q: tanh((t - 70)/p) - tanh((t - 70 - p)/p)}",
        "1e-3:1:12:log", 400, lambda p: 2 * p,
    ),
    "a period in a state": (
        "states: {c: 0, Q: 0}\nequations: {c: 1, Q: 'if(mod(c, 10) < p, 1, 0)'}",
        "0.01:3:10:log", 95, lambda p: 10 * p,
    ),
    "turns of a phase": (
        "states: {a: 0.2, n: 0}\nequations: {a: p, n: 0}\n"
        "events: {top: {when: cos(a), direction: down, set: {n: n + 1}}}",
        "0.5:7:14", 50, lambda p: math.floor((50 * p + 0.2) / math.tau + 0.75),
    ),
    # The peak of t exp(-t) is 1/e.
    "a graze": (
        "states: {G: 1, C: 0, n: 0}\nequations: {G: -G, C: G - C, n: 0}\n"
        "events: {high: {if: C > p, set: {n: n + 1}}}",
        "0.3675:0.3682:15", 30, lambda p: p < math.exp(-1),
    ),
    "an equality in time": (
        "states: {n: 0}\nequations: {n: 0}\nevents: {e: {if: 'mod(t, p) == 0', set: {n: n + 1}}}",
        "0.7,3,11", 100.05, lambda p: math.floor(100.05 / p),
    ),
    "a rate that is infinite at the start": (
        "states: {y: 1}\nequations: {y: '-if(t > 0, p*t^(p - 1), 0)*y'}",
        "0.3:0.9:4", 2, lambda p: math.exp(-(2**p)),
    ),
    "decay and regrowth": (
        "states: {N: 5}\nequations: {N: p*(t - 10)*N}", "0.5:2:4", 20, lambda p: 5,
    ),
    "an exact zero": (
        "states: {m: 3, T: 0}\nequations: {m: p*T - m, T: T*(1 - T)}", "10:1e6:6:log", 500, lambda p: 0,
    ),
    "a root during washout": (
        "states: {G: 1, C: 0, E: 0}\nequations: {G: -p*G, C: p*G - C, E: C^0.6 - E}",
        "2:80:40", 400, lambda p: 0,
    ),
    "tiny units": (
        "states: {x: 1e-20}\nequations: {x: -1e20*p*x^2}", "0.1:10:5:log", 9, lambda p: 1e-20 / (1 + 9 * p),
    ),
    "events that are spread out": (
        "states: {x: 0, n: 0}\nequations: {x: p, n: 0}\nevents: {e: {when: x - 1, set: {x: 0, n: n + 1}}}",
        "150.05", 10, lambda p: 1500,
    ),
    "a long train of pulses": (
        "states: {x: 0, v: 0, Q: 0}\ndefine: {I: 'if(mod(t, 500) < p, 1, 0)'}\n"
        "equations: {x: v, v: I - x - 0.2*v, Q: I}",
        "0.25", 150_000, lambda p: 300 * p,
    ),
}  # fmt: skip


def last_rows(model, values, end, *options, program="lockstep", status=0):
    file = write("model.yaml", "parameters: {p: 1}\n" + model)
    done = run(
        "solve",
        file,
        "--t-end",
        end,
        "--sweep",
        f"p={values}",
        *options,
        program=program,
        status=status,
    )
    assert "warning" not in done.stderr
    return list({row["system"]: row for row in rows(done.stdout)}.values())


def assert_sweep(name, *options, **how):
    model, values, end, exact = SWEEPS[name]
    state = lockstep.Model(write("m.yaml", "parameters: {p: 1}\n" + model)).states[-1]
    result = last_rows(model, values, end, *options, **how)
    expected = [
        float(exact(row.get("p", float(values.split(":")[0].split(",")[0])))) for row in result
    ]
    assert [row[state] for row in result] == pytest.approx(
        expected, rel=2e-3, abs=0 if max(expected) else 1e-6
    )


@pytest.mark.parametrize("name", SWEEPS)
def test_a_sweep_is_right_at_the_defaults(name):
    assert_sweep(name, "--compile", "never")
    if "train" not in name:
        assert_sweep(name, "--compile", "never", "--method", "ARK436L2SA-DIRK-6-3-4")


GUARDED = """states: {G: 50, C: 0, N: 1, n: 0}
equations:
  G: -G + exp(-((t - 30)/0.1)^2)
  C: G - 9*C/(1e-3*p + C)
  N: (0.3 - sqrt(C) - if(2 < C < 3, 1, 0))*N
  n: 0
events: {high: {if: C > 5, set: {n: n + 1}}}
"""


def test_guards_give_the_same_bits_compiled_and_alone():
    batch = last_rows(GUARDED, "1:20:20", 60, "--compile", "never")
    assert last_rows(GUARDED, "1:20:20", 60, "--compile", "always") == batch
    (alone,) = last_rows(GUARDED, "20", 60, "--compile", "never")
    assert (alone["N"], alone["steps"]) == (batch[-1]["N"], batch[-1]["steps"])


@pytest.mark.slow
@pytest.mark.skipif(not (ROOT / "build" / "gpusim").exists(), reason="built without CUDA")
@pytest.mark.parametrize("extra", [0, 4])
def test_guards_on_the_gpu(extra):
    """With more states, a team shares each system."""
    model = GUARDED.replace("n: 0}", "n: 0" + "".join(f", z{i}: 1" for i in range(extra)) + "}", 1)
    model = model.replace(
        "  n: 0\n", "  n: 0\n" + "".join(f"  z{i}: -z{i}\n" for i in range(extra))
    )
    on_gpu = last_rows(model, "1,9", 60, "--backend", "cuda", program="lockstep-gpusim")
    assert [row["N"] for row in on_gpu] == pytest.approx(
        [row["N"] for row in last_rows(model, "1,9", 60)], rel=1e-3
    )


@METHODS
def test_an_epidemic_returns_after_a_lockdown(method):
    model = """states: {S: 1, E: 0, I: 1e-4}
define: {new: "if(20 < t < 400, 0.02, p)*S*I"}
equations: {S: -new, E: new - E/3, I: E/3 - I/4}"""
    (row,) = last_rows(model, "0.6", 1000, "--method", method)

    def slope(t, y, rate):
        new = rate * y[0] * y[2]
        return -new, new - y[1] / 3, y[1] / 3 - y[2] / 4

    y = 1, 0, 1e-4
    for span, rate in ((0, 20), 0.6), ((20, 400), 0.02), ((400, 1000), 0.6):
        y = solve_ivp(slope, span, y, "DOP853", args=[rate], rtol=1e-10, atol=1e-100).y[:, -1]
    assert y[0] < 0.9
    assert row["S"] == pytest.approx(y[0], rel=1e-2)


def test_a_drug_that_can_only_wash_out_is_not_followed():
    model = "states: {A: 1, B: 0}\nequations: {A: B - 2*p*A - A, B: A - B}"
    assert last_rows(model, "1", 1e6)[0]["steps"] < 120


def test_a_quotient_whose_pole_cancels_costs_no_steps():
    usual, smooth = (
        last_rows(f"states: {{V: -7.3, m: 0}}\nequations: {{V: p, m: {rate}}}", "1", 20)[0]
        for rate in ("V/(1 - exp(-V))", "1/exprel(-V)")
    )
    assert usual["m"] == pytest.approx(smooth["m"], rel=1e-5)
    assert usual["steps"] < 1.5 * smooth["steps"]


@METHODS
def test_a_small_offset_spirals_out_to_the_limit_cycle(method):
    model = """states: {u: 2.00002, w: 2}
define: {x: u - 2, y: w - 2, r2: x^2 + y^2}
equations: {u: p*x - y - x*r2, w: x + p*y - y*r2}"""
    result = last_rows(model, "0.05:0.4:8", 800, "--columns", "r2,p", "--method", method)
    assert [row["r2"] for row in result] == pytest.approx([row["p"] for row in result], rel=1e-2)


@METHODS
def test_a_dose_leads_to_the_root_that_is_reached_continuously(method):
    model = """states: {total: 0, free: 0}
equations: {total: 0}
constraints: {free: (total - free)*(0.05 + free) - 3*free}
events: {dose: {at: 1, set: {total: p}}}"""
    for row in last_rows(model, "1:30:12", 2, "--method", method):
        exact = brentq(lambda x, d=row["p"]: (d - x) * (0.05 + x) - 3 * x, 0, row["p"])
        assert row["free"] == pytest.approx(exact, rel=1e-5)


@METHODS
def test_an_event_on_a_constrained_state_fires_once_for_each_crossing(method):
    model = """states: {x: 0, z: 1, n: 0}
equations: {x: p, n: 0}
constraints: {z: z - cos(x)}
events: {low: {if: z < -0.95, set: {n: n + 1}}}"""
    assert [row["n"] for row in last_rows(model, "1,2", 10 * math.tau, "--method", method)] == [
        10,
        20,
    ]


@pytest.mark.parametrize(
    ("model", "status"),
    [
        (
            "states: {x: 2, v: 0}\nequations: {x: v, v: -9}\nevents: {e: {when: x - 1, set: {v: 0}}}",
            "too-many-events",
        ),
        (
            "states: {x: 0}\nequations: {x: 2*p - 1}\nevents:\n"
            "  a: {when: x - 1, direction: up, set: {p: 0}}\n  b: {when: x - 1, direction: down, set: {p: 1}}",
            "too-many-events",
        ),
        (
            "states: {x: 0}\nequations: {x: 1}\nevents: {e: {when: x - 1, set: {x: sqrt(-x)}, stop: true}}",
            "non-finite",
        ),
    ],
)
def test_an_event_that_cannot_be_passed_fails_by_name(model, status):
    (row,) = last_rows(model, "1", 5, status=1)
    assert (row["status"], row["x"]) == (status, pytest.approx(1))


def test_a_limit_on_events_that_is_given_bounds_them_all():
    model, values, end, _ = SWEEPS["events that are spread out"]
    (row,) = last_rows(model, values, end, "--max-events", 1000, status=1)
    assert (row["status"], row["n"]) == ("too-many-events", 1000)


def test_sensitivities_survive_an_infinite_intermediate():
    model = "states: {x: 0, y: 0}\nequations: {x: 1/(1 + exp(40*(t - p))), y: exp(-p/t)/(1 + t)^2}"
    (row,) = last_rows(model, "7", 60, "--sensitivity", "p")
    assert (row["x"], row["dx/dp"]) == pytest.approx((7, 1), rel=1e-4)


def test_random_models_are_never_wrong():
    counts, wrong = random_models.survey(range(36), 16)
    assert wrong == []
    assert counts["judged"] > 0.97 * counts["systems"] > 100 * counts["failed"]


def test_random_cells_of_global_mechanisms_are_never_wrong():
    counts = random_cells.survey(range(8), 48)
    assert counts["wrong"] == 0
    assert counts["judged"] > 0.95 * counts["cells"] > 100 * counts["failed"]


def hydrogen_with(species, reactions):
    return write(
        "gas.yaml",
        f"""units: {{length: cm, quantity: mol, activation-energy: cal/mol}}
phases:
- {{name: gas, thermo: ideal-gas, kinetics: gas, species: {species}, reactions: {reactions[0]}}}
species:
- {{name: OH*, composition: {{O: 1, H: 1}}, thermo: {{model: constant-cp, h0: 425 kJ/mol, cp0: 3e4}}}}
reactions:
"""
        + "".join(f"- {{equation: {r}}}\n" for r in reactions[1:]),
    )


def history(file, state, end, species):
    gas = ct.Solution(file)
    gas.TPX = state
    network = ct.ReactorNet([ct.IdealGasConstPressureReactor(gas, clone=False)])
    network.rtol, network.atol = 1e-10, 1e-40
    points = []
    while network.time < end:
        points.append((network.step(), gas.T, gas[species].X[0]))
    return np.array(points).T


def test_chain_branching_from_the_faintest_radicals():
    file = hydrogen_with(
        "[{h2o2.yaml/species: [H2, O2, H, O, OH, H2O, N2]}]",
        [
            "all",
            "H2 + M <=> 2 H + M, rate-constant: [5e19, -1.4, 104400]",
            "H + O2 <=> O + OH, rate-constant: [1.9e14, 0, 16400]",
            "O + H2 <=> H + OH, rate-constant: [5e13, 0, 10000]",
            "OH + H2 <=> H + H2O, rate-constant: [2e13, 0, 5100]",
            "H + OH + M <=> H2O + M, rate-constant: [2e22, -2, 0]",
        ],
    )
    for row in rows(
        run("ignite", file, "--fuel", "H2", "--set", "P=8e5", "--sweep", "T=640:1000:7").stdout
    ):
        t, kelvin, _ = history(file, (row["T"], 8e5, "H2:2,O2:1,N2:3.76"), 0.1, "H")
        k = np.argmax(kelvin > row["T"] + 400)
        assert row["delay"] == pytest.approx(t[k], rel=5e-3)


def test_the_light_of_an_excited_species_marks_the_ignition():
    file = hydrogen_with(
        "[{h2o2.yaml/species: all}, {species: [OH*]}]",
        [
            "[h2o2.yaml/reactions, reactions]",
            "H + O + M => OH* + M, rate-constant: [1e13, 0, 6000]",
            "OH* => OH, rate-constant: [2e6, 0, 0]",
        ],
    )
    mixture = "H2:0.4,O2:0.2,AR:99.4"
    options = ("--mixture", mixture, "--set", "T=1250", "--criterion", "peak:OH*")
    t, _, light = history(file, (1250, 101325, mixture), 0.02, "OH*")
    assert rows(run("ignite", file, *options).stdout)[0]["delay"] == pytest.approx(
        t[np.argmax(light)], rel=5e-3
    )


@pytest.mark.parametrize("criterion", ["slope:OH", "peak:OH"])
def test_the_decay_of_an_impurity_is_no_ignition(criterion):
    options = ("--mixture", "H2:2,O2:1,AR:97,H:2e-4", "--set", "T=680", "--criterion", criterion)
    assert rows(run("ignite", "h2o2.yaml", *options, "--t-end", 1).stdout)[0]["delay"] == ""

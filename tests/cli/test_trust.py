"""At default settings, `ok` can be believed and a failure says where.

Expected values are closed forms, or come from Cantera or SciPy at tight tolerances.
"""

import math

import cantera as ct
import lockstep
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from support import AIR, cantera_step, rows, run, toy_gas, write

BOTH = pytest.mark.parametrize("method", ["Rodas5P", "ARK436L2SA-DIRK-6-3-4"])


def solve(model, *options, status=0):
    done = run("solve", write("model.yaml", model), *options, status=status)
    return rows(done.stdout), done.stderr


def cantera_delay(gas, fuel, temperature, pressure):
    gas.TP = temperature, pressure
    gas.set_equivalence_ratio(1, fuel, AIR)
    network = ct.ReactorNet([ct.IdealGasConstPressureReactor(gas, clone=False)])
    network.rtol, network.atol = 1e-9, 1e-30
    times, temperatures = [0], [temperature]
    while temperatures[-1] < temperature + 400:
        times.append(network.step())
        temperatures.append(gas.T)
    return np.interp(temperature + 400, temperatures[-2:], times[-2:])


@pytest.mark.parametrize(
    ("file", "phase", "fuel", "sweep"),
    [
        ("nDodecane_Reitz.yaml", "nDodecane_IG", "c12h26", "550:1100:12"),
        # Ethylene also decays without radicals, into products that hide their growth.
        ("gri30.yaml", "gri30", "C2H4", "800,880,940"),
        ("gri30.yaml", "gri30", "C2H2", "714.2857"),
    ],
)
def test_cool_mixtures_ignite_on_time(file, phase, fuel, sweep):
    gas, exact = ct.Solution(file, phase), None
    for method in ("Rodas5P", "Rodas4P", "ARK436L2SA-DIRK-6-3-4"):
        options = ("--phase", phase, "--fuel", fuel, "--set", "P=40e5", "--sweep", f"T={sweep}")
        result = rows(run("ignite", file, *options, "--method", method).stdout)
        exact = exact or [cantera_delay(gas, fuel, row["T"], 40e5) for row in result]
        assert [row["delay"] for row in result] == pytest.approx(exact, rel=2e-3)


@BOTH
def test_a_cool_cell_burns_in_one_long_call(method):
    cells = "T,P,dt,X_C2H4,X_O2,X_N2\n" + "".join(f"940,40e5,{dt},1,3,11.28\n" for dt in (0.011, 1))
    result = rows(
        run("react", "gri30.yaml", "--cells", write("c.csv", cells), "--method", method).stdout
    )
    gas = ct.Solution("gri30.yaml")
    gas.X = "C2H4:1,O2:3,N2:11.28"
    state = [940, 40e5, *gas.Y]
    exact = [cantera_step(gas, state, dt, rtol=1e-10)[0] for dt in (0.011, 1)]
    assert [row["T"] for row in result] == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize(
    ("file", "phase", "fuel", "temperature", "pressure"),
    [
        ("h2o2.yaml", "", "H2", 850, 1e5),
        ("gri30.yaml", "", "C2H4", 800, 40e5),
        ("gri30.yaml", "", "CH4", 1500, 1e5),
        ("nDodecane_Reitz.yaml", "nDodecane_IG", "c12h26", 550, 40e5),
    ],
)
def test_a_cool_cell_ignites_on_time_however_the_calls_divide_it(
    file, phase, fuel, temperature, pressure
):
    gas = ct.Solution(file, phase)
    delay = cantera_delay(gas, fuel, temperature, pressure)
    gas.TP = temperature, pressure
    gas.set_equivalence_ratio(1, fuel, AIR)
    reactor = lockstep.Reactor(lockstep.Mechanism(file, phase), backend="cpu")
    for calls in (1, 1000, 10_000):
        ends = np.array([0.998, 1.002]) * delay
        T, P, Y, step = (
            np.full(2, float(temperature)),
            np.full(2, pressure),
            np.tile(gas.Y, (2, 1)),
            np.zeros(2),
        )
        for _ in range(calls):
            reactor.advance(ends / calls, T=T, Y=Y, P=P, step=step)
        assert T[0] < temperature + 400 < T[1], calls


def test_a_frozen_cell_takes_one_step():
    options = ("--fuel", "CH4", "--sweep", "T=300,400,500", "--t-end", 1e-5)
    assert [row["steps"] for row in rows(run("ignite", "gri30.yaml", *options).stdout)] == [1, 1, 1]


@pytest.mark.parametrize("method", ["Rodas5P", "Rodas4P", "ARK436L2SA-DIRK-6-3-4", "SDIRK-5-3-4"])
def test_an_outbreak_from_a_trace_beside_a_larger_trace(method):
    model = """
states: {y: 1e-30, exposed: 0, ill: 1e-20, drift: 0, clock: 0}
equations: {y: y*(1 - y), exposed: 3*ill - exposed, ill: exposed - 2*ill, drift: 1e-15*clock, clock: 1}
"""
    (row,), _ = solve(model, "--t-end", 68, "--method", method)
    assert row["y"] == pytest.approx(1 / (1 + 1e30 * math.exp(-68)), rel=0.02)
    assert row["ill"] == pytest.approx(
        1e-20 * expm(68 * np.array([[-1, 3], [1, -2]]))[1, 1], rel=0.02, abs=0
    )


@pytest.mark.parametrize("method", ["Rodas5P", "Ros3", "ARK436L2SA-DIRK-6-3-4"])
def test_no_length_of_a_call_hides_a_growing_mode(method):
    """At some h lambda a method's amplification is near 0 or 1, and the step seems to do nothing."""
    model = "states: {a: 1e-20, b: 1e-20}\nequations: {a: 2*b - a, b: 2*a - b}"
    result, _ = solve(model, "--sweep", "t_end=0.1:60:6000", "--method", method)
    assert [row["a"] / math.exp(row["t"]) for row in result] == pytest.approx(
        [1e-20] * 6000, rel=0.02, abs=0
    )


def test_an_explicit_method_follows_an_outbreak_too():
    model = "states: {y: 1e-15}\nequations: {y: y*(1 - y)}"
    (row,), _ = solve(model, "--t-end", 34, "--method", "Tsitouras-7-4-5")
    assert row["y"] == pytest.approx(1 / (1 + 1e15 * math.exp(-34)), rel=0.01)


def react_toy(reactions, cells, *options, status=0):
    done = run(
        "react",
        toy_gas(reactions),
        "--cells",
        write("c.csv", cells),
        "--reactor",
        "const-volume",
        *options,
        status=status,
    )
    return rows(done.stdout), done.stderr


@BOTH
def test_branching_from_a_trace_and_an_order_of_zero(method):
    branching = [
        "equation: A => B, rate-constant: [1e-16, 0, 0]",
        "equation: A + B => 2 B, rate-constant: [82057.4, 0, 0]",
    ]
    result, _ = react_toy(
        branching, "T,P,dt,Y_A\n1000,101325,0.06,1\n1000,101325,100,1", "--method", method
    )
    assert [row["Y_B"] for row in result] == pytest.approx([1, 1], rel=1e-4)
    steady = ["equation: 2 A => C2, rate-constant: [1, 0, 0], orders: {A: 0}"]
    (row,), _ = react_toy(
        steady, "T,P,Y_A,Y_N2\n1000,101325,0.1,0.9", "--dt", 0.1, "--isothermal", "--method", method
    )
    assert (row["Y_A"], row["Y_C2"]) == pytest.approx((0, 0.1), abs=1e-9)


def test_a_mass_fraction_that_turns_negative_fails_alone():
    """A negative rate takes from B, of which the first cell has too little."""
    reverse = ["equation: A => B, rate-constant: [-1, 0, 0], negative-A: true"]
    cells = "T,P,Y_A,Y_B,Y_N2\n1000,1e5,0.1,0.1,0.8\n1000,1e5,0.1,0.9,0"
    (failed, fine), message = react_toy(reverse, cells, "--dt", 1, status=1)
    assert (failed["status"], failed["t"]) == (
        "impossible-state",
        pytest.approx(math.log(2), rel=1e-4),
    )
    assert failed["Y_B"] == pytest.approx(0, abs=2e-6)
    assert fine["Y_A"] == pytest.approx(0.1 * math.e)
    assert "'B' would turn negative" in message


def test_cells_far_outside_the_fits_draw_a_warning():
    cells = write("c.csv", "T,P,X_N2\n290,1e5,1\n3400,1e5,1\n9000,1e5,1\n100,1e5,1")
    message = run("react", "gri30.yaml", "--cells", cells, "--dt", 1e-9, "-q").stderr
    assert "thermo fits, 300 to 3000 K" in message
    assert "2 systems; the first is system 2" in message


@BOTH
def test_a_crossing_just_before_the_event_turns_nan_is_found(method):
    model = """
parameters: {cut: 3}
states: {charge: 0.95}
define: {volts: "3.7 + 0.12*log(max(charge, 1e-9)/(1 - charge)) + 0*sqrt(charge)"}
equations: {charge: -1/3600}
events: {flat: {when: volts - cut, direction: down, stop: true}}
"""
    (stops, goes_on), message = solve(
        model, "--t-end", 3600, "--sweep", "cut=3,0", "--method", method
    )
    assert (stops["t"], stops["event"]) == (
        pytest.approx(3600 * (0.95 - 1 / (1 + math.exp(0.7 / 0.12)))),
        "flat",
    )
    assert (goes_on["t"], goes_on["status"]) == (3600, "ok")
    assert "'flat' was NaN" in message
    assert "1 system; the first is system 1" in message


def test_a_jump_fires_other_events_and_a_save_sees_the_state_after_them():
    model = """
parameters: {echo: 0}
states: {v: 0, due: 0.7, spikes: 0, w: -1}
equations: {v: 0, due: 0, spikes: 0, w: 0}
events:
  kick: {when: t - due, set: {v: v + 0.4, due: due + 0.7}}
  spike: {when: v - 1, direction: up, set: {v: 0, spikes: spikes + 1, w: 2*echo - 1}}
  back: {when: w, direction: up, set: {w: -1, v: 2}}
"""
    result, _ = solve(
        model,
        "--t-end",
        5,
        "--save-at",
        "0.7:4.9:7",
        "--sweep",
        "echo=0,1",
        "--max-events",
        10**5,
        status=1,
    )
    saves = [row for row in result if row["system"] == 0 and not row["event"]]
    assert [row["v"] for row in saves] == pytest.approx([0.4, 0.8, 0, 0.4, 0.8, 0, 0.4, 0.4])
    assert saves[-1]["spikes"] == 2
    assert (result[-1]["status"], result[-1]["t"]) == ("too-many-events", pytest.approx(2.1))
    assert len(result) < 200


def test_systems_with_more_events_than_was_expected_keep_them_all():
    model = """
parameters: {gap: 1}
states: {due: gap, a: 0, b: 0, c: 0}
equations: {due: 0, a: 0, b: 0, c: 0}
events: {tick: {when: t - due, set: {due: due + gap}}}
"""
    gaps = [0.002 if i in (5, 4000) else 2 for i in range(4096)]
    table = write("in.csv", "gap\n" + "\n".join(map(str, gaps)))
    result, _ = solve(model, "--t-end", 1.001, "--inputs", table)
    for system in (5, 4000):
        times = [row["t"] for row in result if row["system"] == system and row["event"]]
        assert times == pytest.approx(0.002 * np.arange(1, 501))


@BOTH
def test_conditions_on_time_are_stepped_to_however_short(method):
    model = """
parameters: {lag: 5, width: 0.5}
states: {window: 0, square: 0, periodic: 0, triangle: 0, bell: 0}
equations:
  window: if(lag <= t < lag + width, 1/width, 0)
  square: if((t - 2*lag)^2 < width^2, 0.5/width, 0)
  periodic: if(cos(2*pi*(t - 10.5)/50) > cos(pi/50), 0.1, 0)
  triangle: max(0, 1 - abs(t - 3*lag)/width)/width
  bell: exp(-((t - 4*lag)/width)^2)/(width*sqrt(pi))
"""
    result, _ = solve(
        model,
        "--t-end",
        500,
        "--sweep",
        "lag=5,80",
        "--sweep",
        "width=0.5,1e-6",
        "--method",
        method,
    )
    backward, _ = solve(model, "--t-start", 500, "--t-end", 0, "--method", method)
    for row, sign in [*((row, 1) for row in result), (backward[0], -1)]:
        areas = [row[name] for name in ("window", "square", "periodic", "triangle", "bell")]
        assert areas == pytest.approx([sign] * 5, rel=1e-4)


def test_a_rectifier_conducts_in_every_period():
    model = "states: {v: 0}\nequations: {v: (1e-14*(exp((12*sin(100*pi*t) - v)/0.026) - 1) - v/2200)/4.7e-4}"

    def slope(t, v):
        return (
            1e-14 * np.expm1(np.minimum((12 * np.sin(100 * np.pi * t) - v) / 0.026, 100)) - v / 2200
        ) / 4.7e-4

    exact = solve_ivp(slope, (0, 1), [0], "LSODA", rtol=1e-9, atol=1e-9, max_step=1e-4).y[0, -1]
    (row,), _ = solve(model, "--t-end", 1)
    assert row["v"] == pytest.approx(exact, rel=1e-4)


def test_forcing_that_would_use_up_the_steps_warns_instead():
    model = """
parameters: {wave: 0, switch: 0}
states: {y: 1}
equations: {y: "-y + 1e-30*(sin(wave*t) + if(sin(switch*t) > 0.5, 1, 0))"}
"""
    table = write("in.csv", "wave,switch\n1,1\n1e9,0\n0,1e5\n")
    result, message = solve(model, "--t-end", 1, "--inputs", table, "--max-steps", 500)
    assert [row["y"] for row in result] == pytest.approx([math.exp(-1)] * 3)
    assert "too often to be followed" in message
    # The wave is bounded as negligible, and needs no steps. Every switch is a stop.
    assert "1 system; the first is system 2" in message


def test_single_precision_places_events_and_breakpoints_in_double():
    """Near 1e6, floats are 0.06 apart."""
    model = """
parameters: {at: 1000000.013, edge: 1000002.01}
states: {y: 0}
equations: {y: "if(t < edge, 1, 0)"}
events: {mark: {when: t - at}}
"""
    (event, end), _ = solve(
        model, "--t-start", 1e6, "--t-end", 1000004, "--precision", "single", "--rtol", 1e-5
    )
    assert event["t"] == pytest.approx(1000000.013, abs=1e-7, rel=0)
    assert end["y"] == pytest.approx(2.01, rel=1e-5)


@BOTH
def test_a_fractional_power_empties_a_state(method):
    """The level is (1 - (1 - n) t)^(1 / (1 - n)) until it is 0."""
    model = "parameters: {n: 0.5}\nstates: {level: 1, out: 0}\nequations: {level: -level^n, out: level^n}"
    result, _ = solve(model, "--t-end", 20, "--sweep", "n=0.2,0.5,0.8", "--method", method)
    for row in result:
        assert (row["level"], row["out"]) == pytest.approx((0, 1), abs=1e-6)


def test_a_failure_names_the_expression_and_the_state():
    model = """
parameters: {jabs: 0, drain: 0}
states: {spare: 1, V: -39, stock: 1, level: 1}
define: {opening: (V + 40)/(1 - exp(-(V + 40)/10))}
equations: {spare: opening + sqrt(level), V: 0, stock: "jabs*(0.1 - if(stock > 0, 1, 0))", level: -drain}
"""
    for setting, words in (
        ("V=-40", "the definition of 'opening' is not finite, from 0 / 0"),
        ("drain=1", "the equation of 'spare' is not finite, from sqrt(-"),
        ("jabs=1", "the state 'stock' limited the step"),
    ):
        assert words in solve(model, "--t-end", 10, "--set", setting, status=1)[1]

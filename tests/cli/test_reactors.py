"""Laboratory reactors, against Cantera's vessels and against closed forms."""

import pickle
from pathlib import Path

import cantera as ct
import lockstep
import numpy as np
import pandas as pd
import pytest

from support import error, refusal, rows, run, write

STROKE = [0, 0.01, 0.02, 0.025, 0.06, 0.2], [100, 70, 22, 10, 10.4, 11.2]
DILUTE = "H2:2,O2:1,N2:5,AR:5"
HYDROGEN_IN_AIR = "H2:2,O2:1,N2:3.76"
JET = "CH4:0.3,O2:0.6,N2:99.1"


def gas_at(kelvin, pascal, mixture, file="h2o2.yaml", phase=None):
    gas = ct.Solution(file, phase)
    gas.TPX = kelvin, pascal, mixture
    return gas


def history(reactor, times):
    """T, P and the mass fractions."""
    network = ct.ReactorNet([reactor])
    network.rtol, network.atol, network.max_steps = 1e-11, 1e-19, 10**6
    states = []
    for t in times:
        network.advance(t)
        states.append([reactor.T, reactor.phase.P, *reactor.phase.Y])
    return np.array(states)


def closed(gas, speed=0, heat_loss=0, T_wall=300, kind=ct.IdealGasReactor):
    """A cubic metre, with a wall of a square metre."""
    reactor = kind(gas, volume=1, clone=True)
    outside = ct.Reservoir(gas_at(T_wall, gas.P, "N2:1"), clone=True)
    ct.Wall(reactor, outside, A=1, U=heat_loss, velocity=speed)
    return reactor


def piston(times, volumes):
    speeds = np.diff(volumes) / np.diff(times) / volumes[0]
    return ct.Tabulated1(times, [*speeds, 0], "previous")


def isentrope(gas, rise, end):
    """The wall's speed that raises the frozen gas's pressure linearly."""
    frozen = gas_at(gas.T, gas.P, gas.X)
    entropy, pressure, volume = gas.s, gas.P, gas.v
    times, speeds = np.linspace(0, end, 4000), []
    for t in times:
        frozen.SP = entropy, pressure * (1 + rise * t)
        speeds.append(-frozen.v / volume * frozen.cv / frozen.cp * rise / (1 + rise * t))
    return ct.Tabulated1(times, speeds)


def stirred(gas, residence_time, lit=False, energy="on"):
    feed, exhaust = ct.Reservoir(gas, clone=True), ct.Reservoir(gas, clone=True)
    state = gas.TPY
    if lit:
        gas.equilibrate("HP")
    reactor = ct.IdealGasConstPressureReactor(gas, energy=energy, clone=True)
    gas.TPY = state
    for ends in ((feed, reactor), (reactor, exhaust)):
        ct.MassFlowController(*ends, mdot=reactor.mass / residence_time)
    return reactor


def states_of(result):
    return np.concatenate([result.T[..., None], result.P[..., None], result.Y], -1)


def steepest(times, values):
    slopes = np.diff(values)
    k = slopes.argmax()
    before, here, after = slopes[k - 1 : k + 2]
    return np.interp(
        k + 0.5 + (before - after) / (2 * (before - 2 * here + after)), range(len(times)), times
    )


@pytest.mark.parametrize("method", [None, "Rodas4P", "ESDIRK436L2SA-6-3-4"])
def test_a_compression_machine(method):
    times = [0.005, 0.024, 0.025, 0.03, 0.1, 0.3]
    exact = history(closed(gas_at(375, 1.3e5, DILUTE), piston(*STROKE)), times)
    assert exact[3, 0] > exact[2, 0] + 800
    result = lockstep.react(
        "h2o2.yaml", 0.3, T=375, P=1.3e5, X=DILUTE, volume=STROKE, t_eval=times, method=method
    )
    assert error(states_of(result.history), exact) < 1e-3
    assert error(states_of(result), exact[-1]) < 1e-4


def test_a_trace_from_a_file_with_a_unit_or_from_a_table():
    table = pd.DataFrame({"V": STROKE[1], "t": STROKE[0]})
    write(
        "stroke.csv",
        table.assign(t=table.t * 1000).rename(columns={"t": "t [ms]"}).to_csv(index=False),
    )
    for volume in (table, "stroke.csv"):
        reactor = pickle.loads(pickle.dumps(lockstep.Reactor("h2o2.yaml", volume=volume)))
        argon = gas_at(300, 1e5, "AR:1")
        T, P, Y = np.array([300.0]), np.array([1e5]), argon.Y[None].copy()
        assert reactor.advance(0.025, T=T, P=P, Y=Y).success
        np.testing.assert_allclose(
            [T[0], P[0]], [300 * 10 ** (2 / 3), 1e5 * 10 ** (5 / 3)], rtol=1e-5
        )


def test_a_delay_counts_from_the_time_zero_of_a_trace():
    def delay(shift):
        volume = np.array(STROKE[0]) - shift, STROKE[1]
        return lockstep.ignition_delay(
            "h2o2.yaml", T=375, P=1.3e5, mixture=DILUTE, volume=volume, t_end=0.1
        )

    assert delay(0.025) == pytest.approx(delay(0) - 0.025, rel=1e-3)


@pytest.mark.parametrize("criterion", ["rise", "slope", "slope:P", "first-stage"])
def test_compression_alone_is_no_ignition(criterion):
    assert np.isnan(
        lockstep.ignition_delay(
            "h2o2.yaml", T=300, mixture="AR:1", volume=STROKE, t_end=0.2, criterion=criterion
        )
    )


@pytest.mark.parametrize(("criterion", "column"), [("slope", 0), ("slope:P", 1), ("slope:OH", 6)])
def test_a_shock_tube_with_a_pressure_rise(criterion, column):
    mixture, times = "H2:4,O2:2,AR:94", np.linspace(0.012, 0.0127, 1400)
    gas = gas_at(950, 3.5e5, mixture)
    exact = history(closed(gas, isentrope(gas, 20, 0.013)), times)
    vessel = {"T": 950, "P": 3.5e5, "reactor": "const-volume", "pressure_rise": 20}
    delay = lockstep.ignition_delay("h2o2.yaml", mixture=mixture, criterion=criterion, **vessel)
    assert delay == pytest.approx(steepest(times, exact[:, column]), rel=2e-4)
    assert (
        error(states_of(lockstep.react("h2o2.yaml", times[-1], X=mixture, **vessel)), exact[-1])
        < 1e-3
    )


def test_an_inert_gas_follows_the_pressure_rise():
    rises = np.array([0, -5, 20])
    result = lockstep.react(
        "h2o2.yaml", 0.1, T=900, P=2e5, X="N2:1", reactor="const-volume", pressure_rise=rises
    )
    np.testing.assert_allclose(result.P, 2e5 * (1 + 0.1 * rises), rtol=1e-5)


@pytest.mark.parametrize(
    ("reactor", "kind"),
    [("const-volume", ct.IdealGasReactor), ("const-pressure", ct.IdealGasConstPressureReactor)],
)
def test_a_cool_wall(reactor, kind):
    times, losses = [1e-4, 1e-3, 0.01, 0.1], [300, 3e4]
    result = lockstep.react(
        "h2o2.yaml",
        0.1,
        T=1100,
        P=1e5,
        X=HYDROGEN_IN_AIR,
        reactor=reactor,
        heat_loss=losses,
        T_wall=900,
        t_eval=times,
    )
    for found, loss in zip(states_of(result.history), losses, strict=True):
        exact = history(closed(gas_at(1100, 1e5, HYDROGEN_IN_AIR), 0, loss, 900, kind), times)
        assert error(found, exact) < 1e-3


@pytest.mark.parametrize("lit", [False, True])
def test_a_stirred_reactor_in_time(lit):
    times = [1e-5, 2e-4, 5e-4, 3e-3]
    exact = history(stirred(gas_at(1100, 1e5, HYDROGEN_IN_AIR), 1e-3, lit), times)
    result = lockstep.react(
        "h2o2.yaml",
        3e-3,
        T=1100,
        P=1e5,
        X=HYDROGEN_IN_AIR,
        reactor="stirred",
        residence_time=1e-3,
        lit=lit,
        t_eval=times,
    )
    assert error(states_of(result.history), exact) < 1e-3


def test_calls_with_a_feed_continue_one_run():
    gas = gas_at(1100, 1e5, HYDROGEN_IN_AIR)
    T, P, Y = np.array([gas.T]), np.array([gas.P]), gas.Y[None].copy()
    feed = {"T_feed": T.copy(), "Y_feed": Y.copy(), "residence_time": np.array([1e-3])}
    reactor = lockstep.Reactor("h2o2.yaml", reactor="stirred")
    for _ in range(4):
        reactor.advance(2e-4, T=T, P=P, Y=Y, **feed)
    assert error(np.array([*T, *P, *Y[0]]), history(stirred(gas, 1e-3), [8e-4])[0]) < 1e-4


def test_a_jet_stirred_reactor_and_the_reactions_behind_its_carbon_monoxide():
    gas = gas_at(1150, 1e6, JET, "gri30.yaml")
    co = 2 + gas.species_index("CO")
    vessel = {"reactor": "stirred", "isothermal": True, "steady": True, "residence_time": 0.5}
    result = lockstep.react("gri30.yaml", T=1150, P=1e6, X=JET, sensitivity="Y_CO", **vessel)

    def steady(reaction, factor):
        reactor = stirred(gas, 0.5, energy="off")
        reactor.phase.set_multiplier(factor, reaction)
        return history(reactor, [30])[0]

    assert error(states_of(result), steady(0, 1)) < 1e-6
    for j in np.argsort(-abs(result.sensitivity))[:3]:
        exact = np.log(steady(j, 1.001)[co] / steady(j, 1 / 1.001)[co]) / (2 * np.log(1.001))
        assert result.sensitivity[j] == pytest.approx(exact, rel=2e-3)
    done = run("react", "gri30.yaml", "--reactor", "stirred", "--isothermal", "--steady", "--mixture", JET,
               "--set", "T=1150", "--set", "P=1e6", "--set", "residence_time=0.5", "--sensitivity", "Y_CO", "--plot", "co.svg")  # fmt: skip
    np.testing.assert_allclose(
        [row["sensitivity"] for row in rows(done.stdout)], result.sensitivity, atol=1e-4
    )
    assert "CO2" in Path("co.svg").read_text()


def test_a_sweep_of_residence_times_shows_the_blow_out():
    done = run("react", "h2o2.yaml", "--reactor", "stirred", "--steady", "--lit", "--fuel", "H2", "--set", "T=300",
               "--sweep", "residence_time=1e-6:1e-2:13:log", "--plot", "curve.svg")  # fmt: skip
    gas = gas_at(300, 101325, HYDROGEN_IN_AIR)
    table = rows(done.stdout)
    for row in table:
        tau = row["residence_time"]
        assert row["event"] == "steady"
        assert row["T"] == pytest.approx(
            history(stirred(gas, tau, True), [300 * tau])[0, 0], rel=1e-6
        )
    assert [row["T"] > 1000 for row in table] == [False] * 4 + [True] * 9
    assert "blows out" in done.stderr
    assert "residence_time" in Path("curve.svg").read_text()


def test_a_stirred_reactor_that_oscillates_is_not_steady():
    """Hydrogen near its second limit, which the water that it forms puts out."""
    vessel = {
        "P": 2000,
        "X": "H2:2,O2:1",
        "reactor": "stirred",
        "isothermal": True,
        "residence_time": 4,
    }
    gas = gas_at(740, 2000, vessel["X"])
    water = history(stirred(gas, 4, energy="off"), np.linspace(200, 240, 200))[
        :, 2 + gas.species_index("H2O")
    ]
    assert np.ptp(water) > 0.1
    with pytest.warns(lockstep.FailureWarning):
        result = lockstep.react("h2o2.yaml", T=[600, 740, 1000], steady=True, **vessel)
    assert list(result.status) == ["ok", "not-steady", "ok"]


def test_the_first_of_two_stages():
    file, phase = "nDodecane_Reitz.yaml", "nDodecane_IG"
    gas = ct.Solution(file, phase)
    gas.TP = 750, 2e6
    gas.set_equivalence_ratio(1, "c12h26", "o2:1,n2:3.76")
    mechanism = lockstep.Mechanism(file, phase)
    case = {"P": 2e6, "oxidizer": "o2:1,n2:3.76", "reactor": "const-volume"}
    whole = lockstep.ignition_delay(mechanism, "c12h26", 750, criterion="slope", **case)
    first, hot = lockstep.ignition_delay(
        mechanism, "c12h26", [750, 1400], criterion="first-stage", **case
    )
    times = np.linspace(0, 0.95 * whole, 2000)[1:]
    assert first == pytest.approx(steepest(times, history(closed(gas), times)[:, 0]), rel=1e-3)
    assert np.isnan(hot)


def test_rate_multipliers_and_sensitivities_of_a_compression():
    case = {"T": 375, "P": 1.3e5, "mixture": DILUTE, "volume": STROKE, "t_end": 0.2}
    slopes = lockstep.ignition_sensitivity("h2o2.yaml", **case)
    j = abs(slopes).argmax()
    low, high = lockstep.ignition_delay(
        "h2o2.yaml", rate_multipliers={f"rate_{j + 1}": [1 / 1.01, 1.01]}, rtol=1e-9, **case
    )
    assert slopes[j] == pytest.approx(np.log(high / low) / (2 * np.log(1.01)), rel=0.01)


@pytest.mark.parametrize(
    "vessel",
    [
        {"reactor": "stirred", "residence_time": 1e-4, "heat_loss": 1e5, "T_wall": 400},
        {"volume": ([0, 1e-3], [1, 0.2]), "heat_loss": 1e5, "T_wall": 400},
        {"reactor": "const-volume", "pressure_rise": 3000},
    ],
)
def test_a_rosenbrock_method_keeps_its_order(vessel):
    """It does so only with the exact Jacobian, and the exact derivative by time."""
    gas = gas_at(1500, 1e4, "H2:2,O2:1,H:0.05,OH:0.02,H2O:1,AR:20")

    def final(**options):
        return states_of(
            lockstep.react("h2o2.yaml", 1e-4, T=gas.T, P=gas.P, Y=gas.Y, **vessel, **options)
        )

    exact = final(rtol=1e-13, atol=1e-20)
    coarse, fine = (
        abs(final(method="Rodas4P", fixed_step=1e-4 / n)[0] - exact[0]) for n in (40, 80)
    )
    assert coarse / fine > 10


def test_one_bad_reactor_spoils_no_other():
    vessel = {
        "T": 300,
        "P": 1e5,
        "X": HYDROGEN_IN_AIR,
        "reactor": "stirred",
        "steady": True,
        "lit": True,
    }
    with pytest.warns(lockstep.FailureWarning):
        mixed = lockstep.react("h2o2.yaml", residence_time=[1e-3, -1, np.nan, 0, 1e-4], **vessel)
    assert list(mixed.status) == ["ok", "bad-input", "bad-input", "bad-input", "ok"]
    assert (mixed.Y[4] == lockstep.react("h2o2.yaml", residence_time=1e-4, **vessel).Y).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--dt 1 --reactor stirred", "needs residence_time"),
        ("--dt 1 --set residence_time=1", "needs the reactor stirred"),
        ("--dt 1 --lit", "only a stirred reactor can be lit"),
        ("--dt 1 --plot p.svg", "--plot needs a sweep, or the times"),
        ("--steady", "only a stirred reactor"),
        ("--dt 1 --set pressure_rise=1", "const-volume"),
        ("--dt 1 --set heat_loss=1", "T_wall"),
        ("--dt 1 --volume back.csv", "back.csv:3: the times must ascend"),
        ("--dt 1 --volume flat.csv", "flat.csv:3: the volume must be positive"),
        ("--dt 1 --volume other.csv", "needs one column 'V'"),
    ],
)
def test_what_is_no_vessel_is_refused(arguments, message):
    write("back.csv", "t,V\n1,1\n0,2\n")
    write("flat.csv", "t,V\n0,1\n1,0\n")
    write("other.csv", "t,P\n0,1\n")
    assert message in refusal(
        "react", "h2o2.yaml", "--fuel", "H2", "--set", "T=1000", *arguments.split()
    )

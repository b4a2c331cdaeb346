"""Chemistry against Cantera."""

import re

import cantera as ct
import lockstep
import numpy as np
import pytest

from support import (
    AIR,
    CANTERA_DATA,
    HYDROGEN,
    RATE_TYPES,
    TIGHT,
    assert_same_rates,
    cantera_step,
    error,
    final_states,
    rows,
    run,
    write,
    write_cells,
)

pytestmark = pytest.mark.filterwarnings("ignore")


def burning_states(gas, fuel, count):
    """Fresh mixtures, and states from before, during and after their ignition."""
    random = np.random.default_rng(0)
    states = []
    for _ in range(count):
        gas.TP = random.uniform(1100, 1800), ct.one_atm * random.uniform(1, 10)
        gas.set_equivalence_ratio(random.uniform(0.5, 2), fuel, AIR)
        pressure = gas.P
        state = cantera_step(
            gas, [gas.T, gas.P, *gas.Y], 10 ** random.uniform(-7, -3), rtol=1e-6
        ).clip(min=0)
        states.append([state[0], pressure, *state[1:] / state[1:].sum()])
    return states


@pytest.mark.parametrize("reactor", ["const-pressure", "const-volume"])
@pytest.mark.parametrize(
    ("file", "fuel"), [("h2o2.yaml", "H2"), ("gri30.yaml", "CH4"), (HYDROGEN, "H2")]
)
def test_states_agree_after_a_step(file, fuel, reactor):
    gas = ct.Solution(file)
    states = burning_states(gas, fuel, 6)
    write_cells("cells.csv", gas, states)
    for dt in (1e-7, 1e-5, 1e-3):
        exact = np.array([cantera_step(gas, state, dt, reactor) for state in states])
        for method in ((), ("--method", "ARK436L2SA-DIRK-6-3-4")):
            done = run(
                "react",
                file,
                "--cells",
                "cells.csv",
                "--dt",
                dt,
                "--reactor",
                reactor,
                *TIGHT,
                *method,
            )
            assert error(final_states(gas, rows(done.stdout)), exact) < 1e-5


@pytest.mark.parametrize("reactor", ["const-pressure", "const-volume"])
def test_isothermal_and_single_precision(reactor):
    gas = ct.Solution("gri30.yaml")
    states = burning_states(gas, "CH4", 4)
    command = (
        "react",
        "gri30.yaml",
        "--cells",
        write_cells("c.csv", gas, states),
        "--dt",
        1e-5,
        "--reactor",
        reactor,
        "--isothermal",
    )
    exact = np.array([cantera_step(gas, state, 1e-5, reactor, True) for state in states])
    assert error(final_states(gas, rows(run(*command, *TIGHT).stdout)), exact) < 1e-5
    assert (
        error(
            final_states(gas, rows(run(*command, "--precision", "single", "--rtol", 1e-5).stdout)),
            exact,
        )
        < 1e-3
    )


def ideal_gas_phases():
    for file in [*sorted(CANTERA_DATA.rglob("*.yaml")), RATE_TYPES]:
        head = re.search(r"^phases:\n(.*?)^[a-z]", file.read_text(), re.S | re.M)
        for entry in re.split(r"^ ?- name: ", head[1], flags=re.M)[1:] if head else []:
            if re.search(r"thermo: ideal-gas", entry):
                yield pytest.param(
                    file, entry.split("\n")[0].strip("\"'"), id=f"{file.stem}-{entry.split()[0]}"
                )


@pytest.mark.parametrize(("file", "phase"), list(ideal_gas_phases()))
def test_every_ideal_gas_phase_agrees_in_rates_and_after_a_step(file, phase):
    gas, mechanism = ct.Solution(file, phase, transport_model=None), lockstep.Mechanism(file, phase)
    np.testing.assert_allclose(mechanism.molecular_weights, gas.molecular_weights, rtol=1e-14)
    if gas.kinetics_model != "none" and gas.n_reactions > 0:
        assert_same_rates(mechanism, gas)
    gas.TP = 1400, 2e5
    if gas.n_species > 500:
        # Cantera's dense solver takes seconds for each Jacobian of this size.
        gas.set_equivalence_ratio(1, "NC6H14", AIR)
    else:
        gas.X = np.random.default_rng(1).uniform(0, 1, gas.n_species) ** 4
    state, dt = [gas.T, gas.P, *gas.Y], 1e-9 if gas.n_species > 500 else 1e-6
    result = lockstep.react(mechanism, dt, T=gas.T, P=gas.P, Y=gas.Y, rtol=1e-9, atol=1e-15)
    reacts = gas.kinetics_model != "none"
    assert result.success
    assert (
        error(
            np.array([result.T, *result.Y]),
            cantera_step(gas, state, dt * reacts, rtol=1e-9 if gas.n_species > 500 else 1e-11),
        )
        < 1e-5
    )


def test_each_rate_type_alone():
    """So that a slow reaction cannot hide behind a fast one."""
    head, reactions = RATE_TYPES.read_text().split("\nreactions:")
    for reaction in reactions.split("\n- ")[1:]:
        text = f"{head}\nreactions:\n- {reaction.replace(', duplicate: true', '')}\n"
        assert_same_rates(lockstep.Mechanism(write("one.yaml", text)), ct.Solution(yaml=text), 20)


@pytest.mark.parametrize("temperature", [40, 100, 200, 1000, 5000])
def test_rates_at_extreme_temperatures(temperature):
    gas, mechanism = ct.Solution("gri30.yaml"), lockstep.Mechanism("gri30.yaml")
    gas.TPX = temperature, 1e5, np.ones(gas.n_species)
    ours = mechanism.production_rates(gas.T, gas.density, gas.Y)
    assert np.isfinite(ours).all()
    # Any colder, Cantera's own equilibrium constants overflow.
    if temperature >= 200:
        assert np.all(
            np.abs(ours - gas.net_production_rates)
            <= 1e-10 * (gas.creation_rates + gas.destruction_rates)
        )


@pytest.mark.parametrize(("file", "fuel"), [("h2o2.yaml", "H2"), ("gri30.yaml", "CH4")])
def test_cells_as_a_flow_solver_hands_them_over(file, fuel):
    gas = ct.Solution(file)
    gas.set_equivalence_ratio(1, fuel, AIR)
    fresh, inert = gas.Y, np.eye(gas.n_species)[gas.species_index("N2")]
    noisy = np.where(fresh == 0, -1e-10, fresh)
    states = [
        [1500, 1e5, *noisy],
        [700, 1e5, *noisy],
        [1500, 1e5, *fresh * 1.0001],
        [1500, 1e5, *inert],
        [200, 1e5, *fresh],
        [5000, 1e5, *fresh],
        [1500, 100, *fresh],
        [1500, 200 * ct.one_atm, *fresh],
        [1000, 1e6, *fresh],
    ]
    write_cells("cells.csv", gas, states)
    for dt in (0, 1e-6, 1):
        done = run("react", file, "--cells", "cells.csv", "--dt", dt, *TIGHT)
        got = final_states(gas, rows(done.stdout))
        exact = np.array([cantera_step(gas, state, dt) for state in states])
        # Cantera clips what is negative; here it is kept.
        exact[:2, 1:] += np.minimum(noisy, 0)
        assert error(got, exact) < 1e-5
        assert "normalised in 1 row; the first is system 2" in done.stderr


@pytest.mark.parametrize("reactor", ["const-pressure", "const-volume"])
@pytest.mark.parametrize(("file", "fuel"), [("h2o2.yaml", "H2"), ("gri30.yaml", "CH4")])
def test_ignition_delays(file, fuel, reactor):
    gas = ct.Solution(file)
    result = rows(
        run(
            "ignite",
            file,
            "--fuel",
            fuel,
            "--set",
            "phi=0.8",
            "--sweep",
            "T=1000:1600:4",
            "--reactor",
            reactor,
        ).stdout
    )
    assert [row["T"] for row in result] == [1000, 1200, 1400, 1600]
    for row in result:
        gas.TP = row["T"], 101325
        gas.set_equivalence_ratio(0.8, fuel, AIR)
        state = [gas.T, gas.P, *gas.Y]
        early, late = (
            cantera_step(gas, state, row["delay"] * f, reactor, rtol=1e-10)[0]
            for f in (0.999, 1.001)
        )
        assert early < row["T"] + 400 < late


def test_no_ignition_gives_an_empty_delay():
    result = rows(
        run("ignite", "h2o2.yaml", "--fuel", "H2", "--sweep", "T=400,1200", "--t-end", 0.01).stdout
    )
    assert [(row["status"], row["delay"] == "") for row in result] == [("ok", True), ("ok", False)]


def test_random_mechanisms_conserve_elements():
    gri = ct.Solution("gri30.yaml")
    atoms = np.array(
        [
            [gri.n_atoms(k, e) / gri.molecular_weights[k] for e in gri.element_names]
            for k in range(gri.n_species)
        ]
    )
    for seed in range(10):
        random = np.random.default_rng(seed)
        reactions = [
            ct.Reaction(
                equation=r.equation,
                rate=ct.ArrheniusRate(10 ** random.uniform(4, 9), 0, random.uniform(5e7, 2e8)),
            )
            for r in random.choice(gri.reactions(), 40, replace=False)
            if r.reaction_type == "Arrhenius" and not r.duplicate
        ]
        gas = ct.Solution(
            thermo="ideal-gas", kinetics="gas", species=gri.species(), reactions=reactions
        )
        before = random.dirichlet(np.full(gri.n_species, 0.5), 8)
        result = lockstep.react(gas, 1e-6, T=1500, P=1e5, Y=before, isothermal=True)
        assert result.success
        assert np.abs(result.Y - before).max() > 1e-5
        np.testing.assert_allclose(result.Y @ atoms, before @ atoms, rtol=1e-11)

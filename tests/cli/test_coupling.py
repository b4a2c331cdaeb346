"""Rates on demand, and sources as flow solvers give them."""

import cantera as ct
import lockstep
import numpy as np
import pytest

from support import AIR, RATE_TYPES, cantera_step, refusal, rows, run, write_cells

REACTORS = ["const-pressure", "const-volume"]


def igniting(file="gri30.yaml", fuel="CH4", dt=1e-4):
    gas = ct.Solution(file)
    gas.TP = 1700, 2e5
    gas.set_equivalence_ratio(1, fuel, AIR)
    end = cantera_step(gas, [gas.T, gas.P, *gas.Y], dt)
    gas.TPY = end[0], 2e5, end[1:]
    return gas


def air(T=300):
    gas = ct.Solution("h2o2.yaml")
    gas.TPX = T, 1e5, AIR
    return gas


def state(gas, count=1):
    return {
        "T": np.full(count, gas.T),
        "P": np.full(count, gas.P),
        "density": np.full(count, gas.density),
        "Y": np.tile(gas.Y, (count, 1)),
    }


def only(gas, **values):
    return np.array([[values.get(name, 0.0) for name in gas.species_names]])


def outputs(count, *names):
    return {name: np.full(count, np.nan) for name in names}


def chemical_time(gas):
    made = sum(
        sum(reaction.products.values()) * rate
        for reaction, rate in zip(gas.reactions(), gas.forward_rates_of_progress, strict=True)
    )
    return gas.n_reactions * gas.density_mole / made


@pytest.mark.parametrize("precision", ["double", "mixed"])
@pytest.mark.parametrize("reactor", REACTORS)
@pytest.mark.parametrize(
    ("file", "fuel", "dt"), [("gri30.yaml", "CH4", 1e-4), (RATE_TYPES, "H2", 1e-8)]
)
def test_no_time_gives_the_instantaneous_rates_and_the_properties(
    file, fuel, dt, reactor, precision
):
    gas, count = igniting(file, fuel, dt), 37
    cells, production = state(gas, count), np.zeros((count, gas.n_species))
    out = outputs(count, "heat_release", "enthalpy", "internal_energy", "heat_capacity")
    solver = lockstep.Reactor(file, reactor=reactor, precision=precision)
    assert solver.advance(0, production=production, **cells, **out).success
    exact = gas.net_production_rates * gas.molecular_weights
    gross = gas.creation_rates * gas.molecular_weights
    assert (np.abs(production - exact) <= 1e-9 * np.abs(exact) + 1e-12 * gross).all()
    np.testing.assert_array_equal(cells["Y"], state(gas, count)["Y"])
    np.testing.assert_allclose(out["enthalpy"], gas.enthalpy_mass, rtol=1e-12)
    np.testing.assert_allclose(out["internal_energy"], gas.int_energy_mass, rtol=1e-12)
    np.testing.assert_allclose(out["heat_capacity"], gas.cp_mass, rtol=1e-12)
    rates = gas.net_production_rates
    gas.TP = 298.15, None
    np.testing.assert_allclose(out["heat_release"], -rates @ gas.partial_molar_enthalpies, 1e-9)


def test_the_chemical_time_is_that_of_the_partially_stirred_reactor():
    gas = igniting("h2o2.yaml", "H2", 5e-6)
    # Cantera's products leave out a collider that stands on both sides.
    listed = [r for r in gas.reactions() if not r.third_body or r.third_body.name == "M"]
    gas, given = (
        ct.Solution(thermo="ideal-gas", kinetics="gas", species=gas.species(), reactions=listed),
        gas.TPY,
    )
    gas.TPY = given
    gas.write_yaml("listed.yaml")
    out = outputs(1, "chemical_time")
    lockstep.Reactor("listed.yaml").advance(0, **state(gas), **out)
    assert out["chemical_time"] == pytest.approx(chemical_time(gas), rel=1e-9)


@pytest.mark.parametrize("reactor", REACTORS)
def test_the_jacobian_is_that_of_canteras_rates(reactor):
    gas = igniting()
    held, point = state(gas), np.array([*gas.Y, gas.T])

    def slopes(x):
        gas.set_unnormalized_mass_fractions(x[:-1])
        if reactor == "const-pressure":
            gas.TP = x[-1], held["P"][0]
            energies, capacity = gas.partial_molar_enthalpies, gas.cp_mass
        else:
            gas.TD = x[-1], held["density"][0]
            energies, capacity = gas.partial_molar_int_energies, gas.cv_mass
        rates = gas.net_production_rates / gas.density
        return np.array([*rates * gas.molecular_weights, -rates @ energies / capacity])

    jacobian = np.full((1, len(point), len(point)), np.nan)
    lockstep.Reactor("gri30.yaml", reactor=reactor).advance(0, **held, jacobian=jacobian)
    for j in map(gas.species_index, ("CH4", "O2", "OH", "H2O", "N2")), [len(point) - 1]:
        for column in j:
            change = 1e-4 * point[column] * np.eye(len(point))[column]
            exact = (slopes(point + change) - slopes(point - change)) / (2 * change[column])
            got = jacobian[0, :, column]
            assert got[-1] == pytest.approx(exact[-1], rel=1e-5)
            np.testing.assert_allclose(got[:-1], exact[:-1], 1e-5, 1e-7 * abs(exact[:-1]).max())


@pytest.mark.parametrize("dt", [1e-14, 1e-20, 1e-100])
def test_a_short_call_loses_no_rate_to_cancellation(dt):
    gas = igniting()
    production = np.zeros((1, gas.n_species))
    assert lockstep.Reactor("gri30.yaml").advance(dt, **state(gas), production=production).success
    for name in ("CH4", "O2", "H2O", "CO", "N2"):
        k = gas.species_index(name)
        exact = gas.net_production_rates[k] * gas.molecular_weights[k]
        assert production[0, k] == pytest.approx(exact, rel=1e-6, abs=0), name


def test_each_cell_has_its_own_time_and_a_bad_one_spoils_no_other():
    gas = igniting("h2o2.yaml", "H2", 5e-6)
    cells, out = state(gas, 4), outputs(4, "heat_release", "heat_capacity")
    cells["T"][2], out["heat_capacity"][2] = -1, 0
    solver, dt = lockstep.Reactor("h2o2.yaml"), np.array([0, 1e-6, 0, 0])
    result = solver.advance(dt, mask=np.array([1, 1, 1, 0], np.int32), **cells, **out)
    assert list(result.status) == ["ok", "ok", "bad-input", "skipped"]
    assert out["heat_release"][0] == pytest.approx(gas.heat_release_rate, rel=0.3)
    assert np.isnan(out["heat_capacity"][2:]).all()
    gas.TPY = cells["T"][1], gas.P, cells["Y"][1]
    assert out["heat_capacity"][1] == pytest.approx(gas.cp_mass, rel=1e-12)


@pytest.mark.parametrize("reactor", REACTORS)
def test_a_spray_adds_its_mass_in_one_call_as_in_a_hundred(reactor):
    """0.3 kg of vapour at the air's own temperature joins each kilogram."""
    gas, vapour = air(500), air(500)
    vapour.TPY = 500, 1e5, "H2O:1"
    energy = vapour.enthalpy_mass if reactor == "const-pressure" else vapour.int_energy_mass
    for calls in (1, 100):
        cells, solver = state(gas), lockstep.Reactor("h2o2.yaml", reactor=reactor)
        for call in range(calls):
            rate = 300 / (1 + 0.3 * call / calls)
            sources = {"species_source": only(gas, H2O=rate), "energy_source": rate * energy}
            assert solver.advance(1e-3 / calls, **cells, **sources).success
        end = air()
        if reactor == "const-pressure":
            end.TPY = 500, 1e5, gas.Y + only(gas, H2O=0.3)[0]
        else:
            end.TDY = 500, 1.3 * gas.density, gas.Y + only(gas, H2O=0.3)[0]
        for name, exact in state(end).items():
            np.testing.assert_allclose(cells[name], exact, rtol=1e-6, atol=1e-15, err_msg=name)


@pytest.mark.parametrize("share", [0.5, 1])
def test_a_source_first_fills_a_negative_fraction(share):
    gas = air(1500)
    cells = state(gas)
    cells["Y"] += only(gas, H2=-1e-3, N2=1e-3)
    source = only(gas, H2=share, N2=-share)
    heat = source[0] @ (gas.partial_molar_enthalpies / gas.molecular_weights)
    solver = lockstep.Reactor("h2o2.yaml")
    assert solver.advance(1e-3, **cells, species_source=source, energy_source=heat).success
    assert cells["T"] == pytest.approx(1500, abs=0.01)
    assert cells["Y"][0, gas.species_index("H2")] == pytest.approx((share - 1) * 1e-3, abs=1e-15)
    assert cells["Y"][0, gas.species_index("H2O")] == pytest.approx(0, abs=1e-15)


@pytest.mark.parametrize(
    ("limit", "status"), [(0, "impossible-state"), (1e-5, "impossible-state"), (1e-3, "ok")]
)
def test_a_lagged_source_may_go_as_far_below_zero_as_the_limit(limit, status):
    gas = air()
    cells, solver = state(gas), lockstep.Reactor("h2o2.yaml", negative_limit=limit)
    result = solver.advance(1e-4, **cells, species_source=only(gas, H2O=-1, N2=1))
    assert list(result.status) == [status]
    if status == "ok":
        assert cells["Y"][0, gas.species_index("H2O")] == pytest.approx(-1e-4, rel=1e-9)


def test_an_inert_cell_takes_its_sources_and_a_skipped_one_does_not():
    gas = igniting("h2o2.yaml", "H2", 5e-6)
    ends = {}
    for option in ("skip_below", "inert_below", "negative_limit"):
        ends[option] = state(gas)
        solver = lockstep.Reactor("h2o2.yaml", **{option: 0 if "limit" in option else 2500})
        solver.advance(1e-6, **ends[option], energy_source=1e10)
    assert ends["skip_below"]["T"] == gas.T
    assert (ends["negative_limit"]["Y"] != gas.Y).any()
    np.testing.assert_array_equal(ends["inert_below"]["Y"][0], gas.Y)
    gas.HP = gas.enthalpy_mass + 1e4, gas.P
    assert ends["inert_below"]["T"] == pytest.approx(gas.T, rel=1e-7)


def test_react_writes_the_columns_that_are_asked_for():
    gas = igniting("h2o2.yaml", "H2", 5e-6)
    table = write_cells("cells.csv", gas, [[gas.T, gas.P, *gas.Y]])
    react = ("react", "h2o2.yaml", "--cells", table, "--dt", 1e-6, "--columns")
    (row,) = rows(run(*react, "T,X_*,production_OH,h,cp").stdout)
    assert not {"P", "Y_OH", "production_H"} & set(row)
    assert row["T"] == pytest.approx(cantera_step(gas, [gas.T, gas.P, *gas.Y], 1e-6)[0], rel=1e-5)
    gas.TPX = row["T"], gas.P, [row[f"X_{name}"] for name in gas.species_names]
    k = gas.species_index("OH")
    exact = gas.net_production_rates[k] * gas.molecular_weights[k], gas.enthalpy_mass, gas.cp_mass
    assert (row["production_OH"], row["h"], row["cp"]) == pytest.approx(exact, rel=1e-9)
    assert "X_0H" in refusal(*react, "X_0H")

"""Mixed precision is as trustworthy as double."""

import warnings

import cantera as ct
import lockstep
import numpy as np
import pytest

from support import AIR, RATE_TYPES, cantera_step, error, refusal, toy_gas, write

METHODS = ["", "ESDIRK547L2SA-7-4-5"]


def fresh(file, fuel, T, P=1e5):
    gas = ct.Solution(file)
    gas.TP = T, P
    gas.set_equivalence_ratio(1, fuel, AIR)
    return gas


def both(mechanism, dt, **given):
    return [
        lockstep.react(mechanism, dt, precision=precision, backend="cpu", **given)
        for precision in ("mixed", "double")
    ]


def elements(gas, Y):
    atoms = [[gas.n_atoms(k, e) for k in range(gas.n_species)] for e in range(gas.n_elements)]
    return np.array(atoms) @ (Y / gas.molecular_weights)


def in_calls(mechanism, T, P, Y, dt, calls, sources=None, **options):
    reactor = lockstep.Reactor(mechanism, backend="cpu", **options)
    T, P, Y, step = np.array([T], float), np.array([P], float), np.array([Y], float), np.zeros(1)
    for _ in range(calls):
        assert reactor.advance(dt, T=T, P=P, Y=Y, step=step, **sources or {}).success
    return T[0], Y[0]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("reactor", ["const-pressure", "const-volume"])
@pytest.mark.parametrize(
    ("file", "fuel", "dt"),
    [("h2o2.yaml", "H2", 2e-5), ("gri30.yaml", "CH4", 1e-4), (RATE_TYPES, "H2", 1e-8)],
)
def test_floats_are_used_and_agree_with_cantera(file, fuel, dt, reactor, method):
    gas = fresh(file, fuel, 1900)
    state = [gas.T, gas.P, *gas.Y]
    mixed, double = both(file, dt, T=gas.T, P=gas.P, Y=gas.Y, reactor=reactor, method=method)
    exact = cantera_step(gas, state, dt, reactor)
    errors = [error(np.array([result.T, *result.Y]), exact) for result in (mixed, double)]
    assert (mixed.Y != double.Y).any()
    assert errors[0] < 2e-5 + 1.5 * errors[1]
    # Rounding puts a floor under the first estimate, so the steps take longer to lengthen.
    assert mixed.steps < 1.1 * double.steps + 8
    np.testing.assert_allclose(elements(gas, mixed.Y), elements(gas, state[2:]), rtol=1e-13)


@pytest.mark.parametrize(
    ("file", "fuel", "T", "end", "method"),
    [
        ("h2o2.yaml", "H2", 1100, 3e-4, METHODS[0]),
        ("h2o2.yaml", "H2", 1100, 3e-4, METHODS[1]),
        ("gri30.yaml", "CH4", 1600, 1e-3, METHODS[0]),
    ],
)
def test_nothing_drifts_over_many_short_calls(file, fuel, T, end, method):
    gas = fresh(file, fuel, T)
    atoms, enthalpy = elements(gas, gas.Y), gas.enthalpy_mass
    T, Y = in_calls(file, T, gas.P, gas.Y, end / 20_000, 20_000, precision="mixed", method=method)
    gas.TPY = T, gas.P, Y
    assert T > 2400
    np.testing.assert_allclose(elements(gas, Y), atoms, rtol=1e-10)
    assert gas.enthalpy_mass == pytest.approx(enthalpy, rel=1e-5)


def test_a_source_adds_its_atoms_and_no_others():
    gas = fresh("h2o2.yaml", "H2", 1500)
    source = np.zeros(gas.n_species)
    source[[gas.species_index("H2"), gas.species_index("N2")]] = 50, -50
    sources = {"species_source": source[None]}
    _, Y = in_calls("h2o2.yaml", gas.T, gas.P, gas.Y, 1e-5, 10, sources, precision="mixed")
    np.testing.assert_allclose(elements(gas, Y), elements(gas, gas.Y + 1e-4 * source), rtol=1e-12)


def test_an_element_that_the_reactions_do_not_balance_is_left_to_change():
    mechanism = toy_gas(["equation: A => 0.50002 C2, rate-constant: [1e3, 0, 0]"])
    given = {"T": 500, "P": 1e5, "Y": {"A": 1}, "method": "Rodas5P"}
    mixed, _ = both(mechanism, 1e-3, **given)
    assert mixed["C2"] == pytest.approx(1.00004 * (1 - np.exp(-1)), rel=2e-6)


@pytest.mark.parametrize(
    ("file", "fuel", "T"), [("h2o2.yaml", "H2", 750), ("gri30.yaml", "CH4", 800)]
)
def test_a_cool_mixture_ignites_on_time_in_one_call_and_in_a_thousand(file, fuel, T):
    gas = fresh(file, fuel, T, 1e6)
    start = gas.Y
    reactor = ct.IdealGasConstPressureReactor(gas, clone=False)
    network = ct.ReactorNet([reactor])
    network.rtol, network.atol = 1e-10, 1e-25
    while gas.T < T + 400:
        delay = network.step()
    for calls in (1, 1000):
        early, late = (
            in_calls(file, T, 1e6, start, share * delay / calls, calls, precision="mixed")[0]
            for share in (0.997, 1.003)
        )
        assert early < T + 400 < late


@pytest.mark.parametrize("heating", [0, 1e6])
@pytest.mark.parametrize("seed", [1e-40, 1e-70, 1e-200])
def test_a_seed_far_beyond_a_floats_range_grows_at_its_rate(seed, heating):
    """B + A => 2 B, with nothing to start it but the seed."""
    mechanism = toy_gas(["equation: A + B => 2 B, rate-constant: [1e6, 0, 0]"])
    Y, sources = [1, seed, 0, 0, 0, 0], {"energy_source": heating}
    options = {"precision": "mixed", "reactor": "const-volume", "method": "Rodas5P"}
    rate = 1e6 * 1e5 / (ct.gas_constant * 500)
    for calls in (1, 100):
        _, end = in_calls(mechanism, 500, 1e5, Y, 20 / rate / calls, calls, sources, **options)
        assert end[1] / seed == pytest.approx(np.exp(20), rel=1e-2)


@pytest.mark.parametrize("method", METHODS)
def test_a_cell_that_floats_cannot_serve_runs_in_double_beside_the_others(method):
    """At equilibrium a step of seconds is 1e10 times the fastest mode."""
    gas = fresh("h2o2.yaml", "H2", 1500, 3e6)
    dt = np.where(np.arange(100) % 3 == 0, 10, 1e-7)
    mixed, double = both("h2o2.yaml", dt, T=gas.T, P=gas.P, Y=gas.Y, method=method)
    gas.equilibrate("HP")
    assert mixed.success
    assert mixed.T[0] == pytest.approx(gas.T, rel=1e-5)
    np.testing.assert_array_equal((mixed.Y == double.Y).all(axis=1), dt == 10)


def test_a_rate_beyond_a_floats_range_does_not_fail():
    mechanism = toy_gas(["equation: A => B, rate-constant: [1e45, 0, 0]"])
    mixed, _ = both(mechanism, 1e-45, T=500, P=1e5, Y={"A": 1})
    assert mixed.success
    assert mixed["A"] == pytest.approx(np.exp(-1), rel=1e-5)


@pytest.mark.parametrize(
    "options", [{"rtol": 1e-9}, {"fixed_step": 1e-7}, {"method": "Tsitouras-7-4-5"}]
)
def test_what_floats_do_not_suit_runs_in_double(options):
    gas = fresh("h2o2.yaml", "H2", 1500)
    mixed, double = both("h2o2.yaml", 1e-6, T=gas.T, P=gas.P, Y=gas.Y, **options)
    assert mixed.success
    np.testing.assert_array_equal(mixed.Y, double.Y)


@pytest.mark.parametrize("method", ["", "Rodas5P"])
def test_short_calls_keep_their_rates_and_single_precision_warns(method):
    gas = fresh("gri30.yaml", "CH4", 1700)
    gas.Y = cantera_step(gas, [gas.T, gas.P, *gas.Y], 1e-4)[1:]
    exact = gas.net_production_rates * gas.molecular_weights

    def rates(precision):
        production = np.zeros((1, gas.n_species))
        state = {"T": np.array([gas.T]), "P": np.array([gas.P]), "Y": gas.Y[None].copy()}
        reactor = lockstep.Reactor("gri30.yaml", precision=precision, method=method)
        reactor.advance(1e-13, production=production, **state)
        return production[0]

    with warnings.catch_warnings(action="error"):
        np.testing.assert_allclose(rates("mixed"), exact, rtol=1e-4, atol=1e-5 * abs(exact).max())
    with pytest.warns(Warning, match="single precision.*production"):
        rates("single")


def test_a_model_refuses_it_by_name():
    model = write("m.yaml", "{states: {x: 1}, equations: {x: -x}}")
    message = refusal("solve", model, "--t-end", 1, "--precision", "mixed")
    assert "mixed precision is for chemistry" in message

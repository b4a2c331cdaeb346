"""Rate multipliers, criteria of ignition, its sensitivities, and histories, against Cantera."""

import xml.etree.ElementTree as ET

import cantera as ct
import lockstep
import numpy as np
import pytest

from support import (
    AIR,
    RATE_TYPES,
    ROOT,
    cantera_step,
    error,
    final_states,
    refusal,
    rows,
    run,
    write,
)

DILUTE = "H2:2,O2:1,AR:197"


def network_of(gas, constant_volume=False):
    kind = ct.IdealGasReactor if constant_volume else ct.IdealGasConstPressureReactor
    network = ct.ReactorNet([kind(gas, clone=False)])
    network.rtol, network.atol = 1e-12, 1e-22
    return network


def delay_by_rise(gas, T, X, multipliers=()):
    gas.set_multiplier(1)
    for j, factor in multipliers:
        gas.set_multiplier(factor, j)
    gas.TPX = T, 101325, X
    network, before = network_of(gas), (0, T)
    while gas.T < T + 400:
        before = network.time, gas.T
        network.step()
    return np.interp(T + 400, [before[1], gas.T], [before[0], network.time])


def delay_by_maximum(gas, T, X, criterion, end):
    """The top of a parabola through the greatest of many samples and its neighbours."""
    kind, _, species = criterion.partition(":")
    gas.TPX = T, 101325, X
    network, times, signal = network_of(gas, True), np.linspace(0, end, 20001)[1:], []
    for t in times:
        network.advance(t)
        signal.append(gas[species].X[0] if species else gas.T)
    signal = np.gradient(signal) if kind == "slope" else np.array(signal)
    k = int(np.argmax(signal))
    a, b, c = signal[k - 1 : k + 2]
    return times[k] + (a - c) / (a - 2 * b + c) / 2 * (times[1] - times[0])


def texts(file):
    return [text.text for text in ET.parse(file).findall(".//{*}text")]


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("file", ["gri30.yaml", str(RATE_TYPES)])
def test_multipliers_reach_both_directions_of_every_kind_of_reaction(file, precision):
    gas, random = ct.Solution(file), np.random.default_rng(3)
    factors = 10 ** random.uniform(-0.7, 0.7, (3, gas.n_reactions))
    factors[2, ::3] = 0
    T, Y = np.array([1500, 260, 1200]), np.full(gas.n_species, 1 / gas.n_species)
    options = {"isothermal": True, "precision": precision, "rtol": 1e-5}
    found = lockstep.react(file, 1e-8, T=T, P=1e5, Y=Y, rate_multipliers=factors, **options)
    for i in range(3):
        for j, factor in enumerate(factors[i]):
            gas.set_multiplier(factor, j)
        exact = cantera_step(gas, [T[i], 1e5, *Y], 1e-8, isothermal=True, rtol=1e-10)
        assert error(found.Y[i], exact[1:]) < 1e-3


def test_a_multiplier_of_one_changes_no_bit_and_a_bad_one_fails_alone():
    cell = {"T": 1100, "P": 1e5, "X": "H2:2,O2:1,N2:3.76"}
    with pytest.warns(lockstep.FailureWarning):
        found = lockstep.react(
            "h2o2.yaml", 1e-4, **cell, rate_multipliers={"rate_2": [1, -1, np.nan]}
        )
    assert list(found.status) == ["ok", "bad-input", "bad-input"]
    assert np.array_equal(found.Y[0], lockstep.react("h2o2.yaml", 1e-4, **cell).Y)


def test_multipliers_in_sweeps_tables_and_samples():
    gas, command = ct.Solution("h2o2.yaml"), ("ignite", "h2o2.yaml", "--fuel", "H2")
    table = write("in.csv", "T,rate_9\n1100,3\n")
    (row,) = rows(run(*command, "--inputs", table, "--set", "rate_11=0.5").stdout)
    exact = delay_by_rise(gas, 1100, "H2:2," + AIR, [(8, 3), (10, 0.5)])
    assert row["delay"] == pytest.approx(exact, rel=1e-4) and row["rate_9"] == 3

    sample = *command, "--sweep", "T=1100,1200", "--sample", "rate_*=0.5:2:log", "--samples", 41
    all_rows = rows(run(*sample).stdout)
    factors = [(j, all_rows[50][f"rate_{j + 1}"]) for j in range(gas.n_reactions)]
    assert all_rows[50]["delay"] == pytest.approx(
        delay_by_rise(gas, 1200, "H2:2," + AIR, factors), rel=1e-4
    )
    for k, line in enumerate(rows(run(*sample, "--summary").stdout)):
        delays = [row["delay"] for row in all_rows[41 * k : 41 * (k + 1)]]
        figures = np.quantile(delays, [0, 0.05, 0.5, 0.95, 1])
        assert list(line.values()) == pytest.approx([1100 + 100 * k, 101325, 1, 41, 41, *figures])


def test_the_sensitivities_of_a_delay_and_their_chart():
    gas, X = ct.Solution("h2o2.yaml"), "H2:2," + AIR
    exact = [
        np.log(
            delay_by_rise(gas, 1000, X, [(j, 1.003)])
            / delay_by_rise(gas, 1000, X, [(j, 1 / 1.003)])
        )
        / (2 * np.log(1.003))
        for j in range(gas.n_reactions)
    ]
    command = "ignite", "h2o2.yaml", "--fuel", "H2", "--sweep", "T=1000,300", "--sensitivity"
    found = rows(run(*command, "--plot", "bars.svg").stdout)
    assert [row["sensitivity"] for row in found[:29]] == pytest.approx(exact, abs=1e-3)
    assert [row["sensitivity"] for row in found[29:]] == [""] * 29
    assert (found[10]["reaction"], found[10]["equation"]) == (11, "H + O2 <=> O + OH")
    ranked = [int(text.split(":")[0]) for text in texts("bars.svg") if text and "<=>" in text]
    assert ranked[:3] == list(np.argsort(-np.abs(exact))[:3] + 1)
    in_python = lockstep.ignition_sensitivity("h2o2.yaml", "H2", [[1000]])
    assert in_python.tolist() == [[[row["sensitivity"] for row in found[:29]]]]


@pytest.mark.parametrize("method", [None, "ESDIRK436L2SA-6-3-4"])
@pytest.mark.parametrize("criterion", ["slope", "slope:OH", "peak:OH", "peak:HO2"])
def test_criteria_are_located_to_the_tolerance(criterion, method):
    exact = delay_by_maximum(ct.Solution("h2o2.yaml"), 1300, DILUTE, criterion, 4e-3)
    options = {
        "mixture": DILUTE,
        "criterion": criterion,
        "reactor": "const-volume",
        "method": method,
    }
    found = lockstep.ignition_delay("h2o2.yaml", T=[1300, *np.linspace(1100, 1500, 20)], **options)
    # The top of a slope takes two derivatives of the solution, which a stiff radical has less well.
    assert found[0] == pytest.approx(exact, rel=2e-4 if criterion == "slope:OH" else 5e-5)
    assert found[0] == lockstep.ignition_delay("h2o2.yaml", T=1300, **options)


@pytest.mark.parametrize("criterion", ["rise", "slope", "slope:OH", "peak:OH"])
def test_what_does_not_ignite_is_counted_and_has_no_delay(criterion):
    """Frozen, still warming at the end, and burnt."""
    command = "ignite", "h2o2.yaml", "--fuel", "H2", "--sweep", "T=300,850,1200", "--t-end", 0.01
    done = run(*command, "--criterion", criterion)
    assert [row["delay"] == "" for row in rows(done.stdout)] == [True, True, False]
    assert "3 ok, of which 2 did not ignite" in done.stderr and "--criterion" in done.stderr


def test_a_product_that_only_rises_has_no_peak():
    assert np.isnan(
        lockstep.ignition_delay("h2o2.yaml", T=1300, mixture=DILUTE, criterion="peak:H2O")
    )


def test_a_mixture_as_papers_list_it():
    command = "ignite", "h2o2.yaml", "--criterion", "slope"
    (outright,) = rows(
        run(*command, "--mixture", DILUTE, "--set", "T=1300", "--set", "P=202650").stdout
    )
    table = write(
        "in.csv", "id,T (K),P (atm),X_H2,X_O2,X_AR\na,1300,2,1,0.5,98.5\nb,1300,2,0.01,0.005,0\n"
    )
    done = run(*command, "--inputs", table)
    first, _ = rows(done.stdout)
    assert first["delay"] == pytest.approx(outright["delay"], rel=1e-6)
    assert (first["phi"], first["X_AR"], first["id"]) == ("", 98.5, "a")
    assert "1 systems summed to neither 1 nor 100" in done.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "one of --fuel, --mixture"),
        (("--fuel", "H2", "--set", "X_H2=1"), "only one of"),
        (("--mixture", DILUTE, "--set", "phi=1"), "need --fuel"),
        (("--fuel", "H2", "--criterion", "peak"), "first-stage, slope:SPECIES or peak:SPECIES"),
        (("--fuel", "H2", "--criterion", "peak:CH"), "the criterion 'peak:CH'"),
        (("--fuel", "H2", "--criterion", "slope", "--rise", 5), "belongs to the criterion 'rise'"),
        (("--fuel", "H2", "--set", "rate_30=1"), "unknown name 'rate_30'"),
        (("--fuel", "H2", "--set", "k*=1"), "matches 'k*'"),
    ],
)
def test_refusals(options, message):
    assert message in refusal("ignite", "h2o2.yaml", "--set", "T=1000", *options)


@pytest.mark.parametrize("reactor", ["const-pressure", "const-volume"])
def test_histories(reactor):
    gas = ct.Solution("h2o2.yaml")
    cells = write(
        "c.csv",
        "T,P,X_H2,X_O2,X_N2,dt,rate_11\n1100,1e5,2,1,3.76,2e-4,1\n1200,1e5,2,1,3.76,6e-5,2\n",
    )
    command = "react", "h2o2.yaml", "--cells", cells, "--reactor", reactor, "--plot", "h.svg"
    found = rows(run(*command, "--save-at", "0,5e-5,1e-4").stdout)
    assert [row["t"] for row in found] == [0, 5e-5, 1e-4, 2e-4, 0, 5e-5, 6e-5]
    for row, state in zip(found, final_states(gas, found), strict=True):
        gas.TPX = 1100 + 100 * row["system"], 1e5, "H2:2," + AIR
        gas.set_multiplier(row["rate_11"], 10)
        assert error(state, cantera_step(gas, [gas.T, gas.P, *gas.Y], row["t"], reactor)) < 2e-4
        assert [row["P"], row["density"]] == pytest.approx([gas.P, gas.density], rel=1e-4)
    assert {"T", "Y_H2O", "Y_O2"} <= set(texts("h.svg"))


@pytest.mark.parametrize("reactor", ["const-pressure", "const-volume"])
def test_histories_in_python(reactor):
    gas = ct.Solution("h2o2.yaml")
    given = {"T": [[1100], [1200], [-1]], "P": 1e5, "X": "H2:2," + AIR, "reactor": reactor}
    given["rate_multipliers"] = {"rate_11": [1, 2]}
    ends, times = [[2e-4], [6e-5], [1]], [1e-4, 0, 5e-5, 5e-5]
    with pytest.warns(lockstep.FailureWarning, match="2 of 6") as caught:
        cells = lockstep.react(gas, ends, t_eval=times, **given)
        plain = lockstep.react(gas, ends, **given)
    assert {warning.filename for warning in caught} == {__file__}
    assert plain.history is None and cells.T[:2] == pytest.approx(plain.T[:2], rel=1e-4)
    np.testing.assert_allclose(cells.Y, plain.Y, atol=1e-5)
    history = cells.history
    assert history.t.tolist() == times and history["OH"].shape == (3, 2, 4)
    assert np.isnan(history.T[2]).all() and np.isnan(history.Y[1, :, 0]).all()
    for at in np.ndindex(2, 2, 4):
        cell, rate, time = at
        if times[time] <= ends[cell][0]:
            gas.TPX = 1100 + 100 * cell, 1e5, given["X"]
            gas.set_multiplier(1 + rate, 10)
            exact = cantera_step(gas, [gas.T, gas.P, *gas.Y], times[time], reactor)
            assert error(np.array([history.T[at], *history.Y[at]]), exact) < 2e-4
            assert [history.P[at], history.density[at]] == pytest.approx(
                [gas.P, gas.density], rel=1e-4
            )
    with pytest.raises(ValueError, match="t_eval must be one row"):
        lockstep.react("h2o2.yaml", 1, t_eval=[np.nan], **given)


@pytest.mark.slow
@pytest.mark.skipif(not (ROOT / "build" / "gpusim").exists(), reason="built without CUDA")
@pytest.mark.parametrize("path", [("--team", 16), ("--team", 1), ("--lu", "cublas")])
def test_the_gpus_paths(path):
    cells = write("c.csv", "T,P,X_H2,X_O2,X_N2\n1400,1e5,2,1,3.76\n")
    for command, column in (
        (
            (
                "ignite",
                "--fuel",
                "H2",
                "--set",
                "T=1400",
                "--t-end",
                3e-5,
                "--criterion",
                "slope:OH",
                "--sweep",
                "rate_11=1,2",
            ),
            "delay",
        ),
        (("react", "--cells", cells, "--dt", 2e-5, "--save-at", 1.5e-5), "T"),
    ):
        command = *command, "h2o2.yaml", "--rtol", 1e-4, "--atol", 1e-9
        host = rows(run(*command, "--backend", "cpu").stdout)
        device = rows(run(*command, "--backend", "cuda", *path, program="lockstep-gpusim").stdout)
        assert [row[column] for row in device] == pytest.approx(
            [row[column] for row in host], rel=1e-3
        )
        assert host[0][column] != host[1][column]

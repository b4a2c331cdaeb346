"""The Python package."""

import os
import signal
import threading
import warnings

import cantera as ct
import lockstep
import matplotlib
import numpy as np
import pytest
import sympy

from support import AIR, EXAMPLES, HYDROGEN, cantera_step, error, rows, run, write

matplotlib.use("Agg")
TIGHT = {"rtol": 1e-9, "atol": 1e-15}
DECAY = {"y": "-k*y"}


def test_arguments_broadcast_and_results_have_names():
    k, y0, times = np.array([[1.0], [2.0]]), np.array([1, 2, 3]), [1.0, 0.0, 0.5, 9.0]
    solution = lockstep.solve(DECAY, (0, 1), {"y": y0}, {"k": k}, t_eval=times, **TIGHT)
    assert solution.success
    assert (solution.shape, solution.y.shape, solution.steps.shape) == (
        (2, 3),
        (2, 3, 1, 4),
        (2, 3),
    )
    np.testing.assert_allclose(
        solution["y"][..., :3], y0[:, None] * np.exp(-k[..., None] * times[:3]), rtol=1e-7
    )
    assert np.isnan(solution["y"][..., 3]).all()
    assert list(solution.to_pandas()) == ["system", "status", "t", "steps", "k", "initial_y", "y"]
    assert solution.plot().axes[0].get_ylabel() == "y"
    assert "6 ok" in repr(solution)


def test_one_system_or_none_and_own_spans():
    assert lockstep.solve(DECAY, (0, 1), [2], {"k": 1}, **TIGHT)["y"] == pytest.approx(2 / np.e)
    assert lockstep.solve(DECAY, (0, 1), [2], {"k": []})["y"].shape == (0,)
    solution = lockstep.solve(DECAY, (0, [1, -1]), [2], {"k": 1}, **TIGHT)
    np.testing.assert_allclose(solution["y"], [2 / np.e, 2 * np.e], rtol=1e-7)
    assert solution.plot().axes[0].get_xlabel() == "t_end"


def test_a_model_file_with_events():
    solution = lockstep.solve(EXAMPLES / "dosing.yaml", (0, 20), parameters={"interval": [8, 15]})
    tablets = solution.events[solution.events["event"] == "tablet"]
    assert tablets["system"].tolist() == [0, 0, 0, 1, 1]
    assert tablets["t"].tolist() == [0, 8, 16, 0, 15]
    np.testing.assert_allclose(tablets["gut"][1], 100 + 100 * np.exp(-12))


def test_sympy_expressions():
    t, x, v, w = sympy.symbols("t x v omega")
    equations = {
        x: v,
        v: -(w**2) * x,
        "z": sympy.Piecewise((sympy.Rational(1, 2), sympy.And(t >= 0, w > 0)), (9, True))
        * sympy.Abs(sympy.exp(-t)),
    }
    solution = lockstep.solve(equations, (0, 1), {x: 1, v: 0, "z": 0}, {w: 2}, **TIGHT)
    assert (solution[x], solution["z"]) == pytest.approx((np.cos(2), (1 - 1 / np.e) / 2))
    with pytest.raises(ValueError, match="besselj"):
        lockstep.solve({x: sympy.besselj(0, x)}, (0, 1), [1])


@pytest.mark.parametrize(
    ("arguments", "options", "kind", "cause"),
    [
        ((lambda t, y: y, (0, 1)), {}, ValueError, "needs y0"),
        (({"y": "-kk*y"}, (0, 1), [1], {"k": 1}), {}, ValueError, "did you mean 'k'"),
        ((DECAY, (0, 1), {"y": [1, 2]}, {"k": [1, 2, 3]}), {}, ValueError, r"k \(3,\), y \(2,\)"),
        ((DECAY, (0, 1), [1], {"k": 1j}), {}, TypeError, "complex"),
        ((DECAY, (0, 1), None, {"k": 1}), {}, ValueError, "initial value of y"),
        ((DECAY, 1, [1], {"k": 1}), {}, ValueError, "pair"),
        ((DECAY, (0, 1), [1], {"k": 1}), {"rtoll": 1}, ValueError, "did you mean 'rtol'"),
        (
            (EXAMPLES / "robertson.yaml", (0, 1), None, {"k9": 1}),
            {},
            ValueError,
            "unknown parameter 'k9'",
        ),
        (("absent.yaml", (0, 1)), {}, ValueError, "absent.yaml"),
    ],
)
def test_bad_input_raises_with_the_cause(arguments, options, kind, cause):
    with pytest.raises(kind, match=cause):
        lockstep.solve(*arguments, **options)


def test_failures_raise_one_warning_at_the_callers_line():
    for call in (
        lambda: lockstep.solve(DECAY, (0, 1), [1], {"k": [1, np.nan, np.nan]}),
        lambda: lockstep.react(HYDROGEN, 1e-6, T=[300, -1, np.nan], P=1e5, X="N2"),
    ):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            assert call().status.tolist() == ["ok", "bad-input", "bad-input"]
        assert [(w.category, w.filename) for w in caught] == [(lockstep.FailureWarning, __file__)]


def test_ctrl_c_from_another_thread_stops_a_long_run(capsys):
    """That thread can run only if the GIL is released."""
    reactor = lockstep.Reactor(HYDROGEN, fixed_step=1e-9, max_steps=2e9)
    state = {
        "T": np.full(20, 300.0),
        "P": np.full(20, 1e5),
        "Y": reactor.mechanism.premixed("H2", phi=np.ones(20)),
    }
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt) as caught:
        reactor.advance(1.0, **state, progress=True)
    assert np.isnan(caught.value.outcomes.t_final).any()
    assert "0/20" in capsys.readouterr().err


def test_cantera_objects_in_and_out():
    gas = ct.Solution("h2o2.yaml")
    cells = ct.SolutionArray(gas, (2, 1))
    cells.TPX = [[1200], [1400]], 1e5, "H2:2,O2:1,N2:3.76"
    result = lockstep.react(gas, 1e-4, cells, reactor="const-volume", **TIGHT)
    exact = cantera_step(gas, [1400, 1e5, *cells.Y[1, 0]], 1e-4, "const-volume")
    after = result.to_cantera(gas)
    assert error(np.array([after.T[1, 0], *after.Y[1, 0]]), exact) < 1e-5
    assert result.to_pandas()["Y_OH"].tolist() == result["OH"].ravel().tolist()
    assert cells.T[1, 0] == 1400


def test_chemkin_files_are_converted():
    from cantera import yaml2ck

    yaml2ck.convert(ct.Solution("h2o2.yaml"), mechanism_path="chem.inp", thermo_path="therm.dat")
    delays = [
        lockstep.ignition_delay(m, "H2", [400, 1200], oxidizer=AIR, t_end=1)
        for m in (lockstep.Mechanism.from_chemkin("chem.inp", "therm.dat"), "h2o2.yaml")
    ]
    np.testing.assert_allclose(*delays, rtol=1e-5)
    assert np.isnan(delays[0]).tolist() == [True, False]
    with pytest.raises(ValueError, match="ck2yaml"):
        lockstep.Mechanism.from_chemkin(
            write("bad.inp", "SPECIES X END\nREACTIONS\nX=>Y 1 0 0\nEND\n")
        )


class OnlyDlpack:
    def __init__(self, array):
        self.array, self.shape = array, array.shape

    def __dlpack__(self, **options):
        return self.array.__dlpack__(**options)


def test_arrays_are_advanced_in_place_in_any_layout():
    reactor = lockstep.Reactor(HYDROGEN)
    block = np.zeros((11, 6), np.float32)
    T, P, Y = block[0, ::2], block[1, ::2], block[2:, ::2].T
    T[:], P[:], Y[:] = 1500, 1e5, reactor.mechanism.premixed("H2")
    outcomes = reactor.advance(1e-4, T=OnlyDlpack(T), P=P, Y=Y, mask=np.array([True, False, True]))
    assert outcomes.status.tolist() == ["ok", "skipped", "ok"]
    assert (T > 2000).tolist() == [True, False, True]
    assert not block[:, 1::2].any()
    assert reactor.find_temperature(T=T, Y=Y, enthalpy=0.0).success
    assert T[1] == pytest.approx(298.15, abs=0.1)
    with pytest.raises(ValueError, match=r"Y must have the shape \(n, 9\)"):
        reactor.advance(1e-4, T=T, P=P, Y=Y[:, :5])
    with pytest.raises(TypeError, match="P must be a writable array"):
        reactor.advance(1e-4, T=T, P=np.broadcast_to(1e5, 3), Y=Y)


def test_stability():
    euler = lockstep.Stability("Forward-Euler-1-1")
    np.testing.assert_allclose(euler([-2, 1j]), [-1, 1 + 1j])
    np.testing.assert_allclose(np.abs(euler.boundary()[0] + 1), 1)
    assert euler.plot().axes[0].get_xlabel() == "Re z"
    assert lockstep.Stability("Kvaerno-5-3-4", embedding=True).l_stable
    assert "Rodas5P" in lockstep.methods()


def test_grids_hypercubes_and_summaries_are_the_commands():
    points = lockstep.grid(a=[1, 2], b="1:100:3:log")
    assert (points["a"].tolist(), points["b"].tolist()) == ([[1] * 3, [2] * 3], [[1, 10, 100]] * 2)
    model = write("m.yaml", "parameters: {k: 1}\nstates: {y: 1}\nequations: {y: -k*y}")
    sample = lockstep.latin_hypercube(50, 7, k=(0.1, 10, "log"))
    assert sorted(np.floor(25 * (np.log10(sample["k"]) + 1))) == list(range(50))
    summary = lockstep.solve(model, (0, 2), parameters=sample, t_eval=[1, 0.5]).summary()
    exact = np.exp(-np.outer([0.5, 1, 2], sample["k"]))
    np.testing.assert_allclose(
        [summary["y_mean"], summary["y_std"]], [exact.mean(1), exact.std(1)], rtol=1e-5
    )
    options = (
        "--sample",
        "k=0.1:10:log",
        "--samples",
        50,
        "--seed",
        7,
        "--save-at",
        "0.5,1",
        "--summary",
    )
    table = rows(run("solve", model, "--t-end", 2, *options).stdout)
    assert {name: [row[name] for row in table] for name in table[0]} == {
        name: values.tolist() for name, values in summary.items()
    }


def test_warnings_say_where():
    with pytest.warns(lockstep.FailureWarning, match="the equation of 'y' is not finite"):
        lockstep.solve(DECAY, (0, 1), [1e300], {"k": 1e300})
    with pytest.warns(lockstep.AccuracyWarning, match="thermo fits"):
        lockstep.react(lockstep.Mechanism.hydrogen(), 1e-9, T=20_000, P=1e5, X="N2:1")

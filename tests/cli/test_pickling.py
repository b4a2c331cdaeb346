"""Objects that travel to other processes."""

import multiprocessing
import os
import pickle
import shutil

import joblib
import lockstep
import numpy as np
import pytest

from support import EXAMPLES, HYDROGEN, ROOT, write

RATES = np.linspace(0.5, 2, 8)


@pytest.fixture(autouse=True)
def workers_find_the_package(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "build" / "python"))


def travelled(value):
    return pickle.loads(pickle.dumps(value))


def decay():
    return lockstep.Model(lambda t, y, k: -k * y, {"A": 1}, {"k": 1})


def test_a_model_takes_its_files_along():
    write("feed.csv", "t,u\n0,0\n2,4\n")
    write("tank.yaml", "series: {u: {file: feed.csv}}\nstates: {V: 0}\nequations: {V: u}")
    pickled = pickle.dumps(lockstep.Model("tank.yaml").with_sensitivities("V"))
    for file in ("feed.csv", "tank.yaml"):
        os.remove(file)
    np.testing.assert_allclose(lockstep.solve(pickle.loads(pickled), (0, 2)).sensitivity, [[1]])
    assert lockstep.solve(pickle.loads(pickled), (0, 2))["V"] == pytest.approx(4)


def test_a_mechanism_takes_its_file_along():
    mechanism = lockstep.Mechanism(shutil.copy(HYDROGEN, "mine.yaml"))
    pickled = pickle.dumps(mechanism)
    os.remove("mine.yaml")
    delays = [
        lockstep.ignition_delay(each, "H2", 1200) for each in (mechanism, pickle.loads(pickled))
    ]
    assert delays[0] == delays[1] > 0


def test_a_lambda_travels_as_its_trace():
    model = lockstep.Model(lambda t, y, k: -k * y)
    before = lockstep.solve(model, (0, 1), [2], {"k": 1}).y
    assert lockstep.solve(travelled(model), (0, 1), [2], {"k": 1}).y == before


def test_solvers_and_results():
    y = np.ones((1, 1))
    travelled(lockstep.Solver(decay(), rtol=1e-11)).advance(y, np.ones((1, 1)), (0, 1))
    assert y[0, 0] == pytest.approx(np.exp(-1), rel=1e-10)
    solution = lockstep.solve(EXAMPLES / "dosing.yaml", (0, 20), t_eval=[1, 9])
    assert travelled(solution).to_pandas().equals(solution.to_pandas())
    assert travelled(solution).events.tolist() == solution.events.tolist()
    observed = lockstep.solve(decay(), records={"ID": [1, 1], "TIME": [0, 2]})
    assert travelled(observed)["A"][1] == pytest.approx(np.exp(-2), rel=1e-5)
    result = lockstep.solve_ivp(lambda t, y: -y, (0, 1), [1], dense_output=True)
    assert travelled(result).sol(0.5) == pytest.approx(np.exp(-0.5), rel=1e-5)
    cells = lockstep.react("h2o2.yaml", 1e-4, T=1200, P=1e5, X="H2:2,O2:1", t_eval=[1e-5])
    assert travelled(cells).history["OH"] == cells.history["OH"]


def by_multiprocessing(calls):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.starmap(lockstep.solve, calls)


def by_forking(calls):
    with multiprocessing.get_context("fork").Pool(2) as pool:
        return pool.starmap_async(lockstep.solve, calls).get(60)


def by_joblib(calls):
    return joblib.Parallel(2)(joblib.delayed(lockstep.solve)(*call) for call in calls)


def by_dask(calls):
    from dask.distributed import Client

    with Client(
        n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1"
    ) as client:
        return client.gather([client.submit(lockstep.solve, *call) for call in calls])


@pytest.mark.parametrize("spread", [by_multiprocessing, by_forking, by_joblib, by_dask])
def test_a_sweep_over_workers_has_the_same_bits(spread):
    model = decay()
    whole = lockstep.solve(model, (0, 1), parameters={"k": RATES})
    parts = spread([(model, (0, 1), None, {"k": rates}) for rates in np.split(RATES, 4)])
    assert (np.concatenate([part.y for part in parts]) == whole.y).all()
    np.testing.assert_allclose(whole["A"], np.exp(-RATES), rtol=1e-5)

"""Inputs from pandas and xarray, results that go back to them, and plots."""

import lockstep
import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr

matplotlib.use("agg")
PAIR = {
    "parameters": {"a": 1, "b": 1},
    "states": {"A": 1, "B": 1},
    "equations": {"A": "-a * A", "B": "-b * B"},
}


def test_labels_name_states_and_parameters():
    y0, rates = pd.Series({"B": 5, "A": 2}), pd.DataFrame({"b": [1, 2], "a": [3, 4]})
    result = lockstep.solve(PAIR, (0, 1), y0, rates)
    np.testing.assert_allclose(result.y, [2, 5] * np.exp(-rates[["a", "b"]].to_numpy()), rtol=1e-5)


def test_an_index_matches_subjects():
    first, rate = pd.Series({"ann": 1, "bo": 7}), pd.Series({"bo": 2, "ann": 0})
    table = lockstep.solve(PAIR, (0, 1), {"A": first}, {"a": rate}).to_pandas().set_index("index")
    assert table.A.to_dict() == pytest.approx({"ann": 1, "bo": 7 * np.exp(-2)}, rel=1e-5)
    assert table.initial_A.to_dict() == first.to_dict()
    with pytest.raises(ValueError, match="different labels"):
        lockstep.solve(PAIR, (0, 1), {"A": first}, {"a": pd.Series({"bo": 2, "cy": 0})})


def test_an_index_matches_the_ids_of_records():
    records = pd.DataFrame({"ID": [7, 7, 3, 3], "TIME": [0, 1, 0, 1]})
    result = lockstep.solve(PAIR, records=records, parameters={"a": pd.Series({3: 2, 7: 0})})
    np.testing.assert_allclose(result["A"], np.exp([0, 0, 0, -2]), rtol=1e-5)


def test_a_masked_entry_is_bad_input_and_is_named():
    with pytest.warns(lockstep.FailureWarning, match="'b'"):
        result = lockstep.solve(PAIR, (0, 1), parameters={"b": np.ma.array([1, 2], mask=[0, 1])})
    assert list(result.status) == ["ok", "bad-input"]


def test_data_arrays_broadcast_by_name():
    a = xr.DataArray([1, 2, 3], {"site": ["x", "y", "z"]})
    first = xr.DataArray([[1, 2, 3], [4, 5, 6]], {"dose": [10, 20], "site": ["z", "y", "x"]})
    data = lockstep.solve(PAIR, (0, 1), {"A": first}, {"a": a}, t_eval=[0.5, 1]).to_xarray()
    assert data.A.dims == ("site", "dose", "t")
    xr.testing.assert_allclose(
        data.A.reset_coords(drop=True),
        (first * np.exp(-a * data.t)).sel(site=a.site).transpose(*data.A.dims),
        rtol=1e-5,
    )


def test_a_grid_gives_its_names_to_dimensions_and_to_a_legend():
    result = lockstep.solve(PAIR, (0, 1), parameters={"a": np.linspace(1, 2, 5), "b": [[1], [3]]})
    assert result.to_xarray().B.sel(b=3, a=1.5) == pytest.approx(np.exp(-3), rel=1e-5)
    axis = result.plot("B").axes[0]
    assert [text.get_text() for text in axis.get_legend().get_texts()] == ["b = 1", "b = 3"]
    assert axis.get_xlabel() == "a"


def test_a_single_run_plots_its_path():
    times, values = lockstep.solve(PAIR, (0, 3)).plot("A").axes[0].lines[0].get_data()
    assert (times[0], times[-1]) == (0, 3)
    np.testing.assert_allclose(values, np.exp(-times), rtol=1e-4)

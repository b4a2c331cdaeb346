"""Each subject's own records, and each system's own times, against closed forms and SciPy."""

import os
import sys
from pathlib import Path

import lockstep
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from support import ROOT, refusal, rows, run, write

DECAY = "parameters: {k: 0.1, V: 2}\nstates: {A: 0}\ndefine: {C: A/V}\nequations: {A: -k*A}\n"


def solved(table, *options, model=DECAY, status=0):
    return rows(
        run(
            "solve",
            write("m.yaml", model),
            "--records",
            write("r.csv", table),
            *options,
            status=status,
        ).stdout
    )


def column(result, name):
    return pytest.approx([row[name] for row in result], rel=1e-5, nan_ok=True)


def response(t, start, amount, rate, k):
    """What is left at t of one dose."""
    if t < start:
        return 0
    if rate == 0:
        return amount * np.exp(-k * (t - start))
    run_for = min(t - start, amount / rate)
    return rate / k * -np.expm1(-k * run_for) * np.exp(-k * (t - start - run_for))


def test_random_regimens_are_the_sums_of_their_doses():
    random = np.random.default_rng(1)
    table, exact, slopes = [], [], []
    for subject in range(60):
        k, doses = random.uniform(0.02, 0.5), []
        for t in np.sort(random.uniform(0, 100, random.integers(2, 14))):
            row = {
                "ID": subject,
                "TIME": t,
                "k": k,
                "EVID": random.choice([0, 0, 0, 1, 1, 2, 3, 4]),
            }
            doses = [] if row["EVID"] >= 3 else doses
            if row["EVID"] in (1, 4):
                row |= {
                    "AMT": random.uniform(1, 99),
                    "RATE": random.choice([0, 3, 40]),
                    "II": random.uniform(3, 12),
                }
                row |= {"ADDL": random.integers(4), "SS": int(random.random() < 0.3)}
                doses = [] if row["SS"] else doses
                doses += [
                    (t + n * row["II"], row["AMT"], row["RATE"])
                    for n in range(-600 * row["SS"], row["ADDL"] + 1)
                ]
            if row["EVID"] == 0:
                low, middle, high = (
                    sum(response(t, *dose, k * f) for dose in doses)
                    for f in (1 - 1e-5, 1, 1 + 1e-5)
                )
                exact.append(middle)
                slopes.append((high - low) / (2e-5 * k))
            table.append(row)
    frame = pd.DataFrame(table)
    result = lockstep.solve(write("m.yaml", DECAY), records=frame, sensitivity="k")
    assert result.success and result.shape == (60,)
    np.testing.assert_allclose(result["A"], exact, rtol=3e-5, atol=1e-9)
    np.testing.assert_allclose(result["dC/dk"] * 2, slopes, rtol=1e-4, atol=1e-8)
    assert list(result.t) == list(frame.TIME[result.row]) == list(frame.TIME[frame.EVID == 0])

    by_command = solved(frame.to_csv(index=False, na_rep="."), "--sensitivity", "k")
    assert [row["A"] for row in by_command] == list(result["A"])
    alone = lockstep.solve("m.yaml", records=frame[frame.ID == 9], sensitivity="k")
    assert list(alone["A"]) == list(result["A"][result.system == 9]) != []


def test_equal_times_keep_the_order_of_the_file():
    table = "ID,TIME,AMT,II,ADDL\n1,0,.,.,.\n1,0,8,0.1,5\n1,0,.,.,.\n1,0.3,0,0,0\n"
    assert [row["A"] for row in solved(table, "--set", "k=0")] == [0, 8, 32]


def test_subjects_may_be_interleaved_and_are_crossed_with_a_sweep():
    table = "id time amt note\nb 5 4 .\n007 0 6 .\nb 6 . =x\n007 2 0 late\n"
    done = run(
        "solve",
        write("m.yaml", DECAY),
        "--records",
        write("r.txt", table),
        "--sweep",
        "k=1,2",
        "--plot",
        "p.svg",
    )
    assert column(rows(done.stdout), "A") == [4 / np.e, 4 / np.e**2, 6 / np.e**2, 6 / np.e**4]
    assert [line.split(",")[-2:] for line in done.stdout.split()][::2] == [
        ["id", "note"],
        ["b", "'=x"],
        ["007", "late"],
    ]
    assert "2 subjects" in Path("p.svg").read_text()


def test_a_covariate_holds_from_its_row_on():
    table = "ID,TIME,AMT,K,v,A\n1,0,100,.,.,.\n1,10,.,0.3,.,35\n1,12,.,.,4,20\n"
    result = solved(table, "--columns", "A,C")
    assert column(result, "C") == [50 / np.e, 25 * np.exp(-1.6)]
    assert [row["A_"] for row in result] == [35, 20]
    assert "given twice" in refusal("solve", "m.yaml", "--records", "r.csv", "--set", "k=1")


def test_a_reset_returns_to_the_initial_values_and_may_turn_back_the_time():
    model = "parameters: {base: 1}\nstates: {A: base}\nequations: {A: -A}\n"
    table = "ID,TIME,AMT,RATE,EVID,base\n1,5,9,1,1,2\n1,6,,,0,2\n1,0,,,3,7\n1,1,,,0,7\n"
    assert column(solved(table, model=model), "A") == [1 + 1 / np.e, 7 / np.e]


def test_steady_dosing_of_a_slow_drug_with_an_area_under_the_curve():
    model = "parameters: {k: 1}\nstates: {A: 0, AUC: 0}\nequations: {A: -k*A, AUC: A}\n"
    table = "ID,TIME,AMT,RATE,II,SS\n1,0,10,0,24,1\n1,24,,,,\n2,0,0,3,0,1\n2,24,,,,\n"
    k = np.array([2e-4, 0.01, 0.3])
    result = solved(table, "--sweep", "k=2e-4,0.01,0.3", model=model)
    assert column(result, "A") == [*(10 / np.expm1(24 * k)), *(3 / k * np.exp(-24 * k))]
    assert column(result[:3], "AUC") == list(10 / k)


def test_a_subject_that_never_becomes_steady_fails_alone():
    model = "states: {A: 0}\nequations: {A: -A/(1 + A)}\n"
    table = "ID,TIME,AMT,II,SS\n1,0,3,2,1\n1,2,,,\n2,0,1,2,1\n2,2,,,\n"
    result = solved(table, model=model, status=1)
    assert [row["status"] for row in result] == ["not-steady", "ok"]
    assert column(result, "A") == [np.nan, 1 / (np.e - 1)]


def test_doses_fire_the_models_events_and_its_timed_ones_fire_once():
    model = """parameters: {alarms: 0, visits: 0}
states: {A: 0}
equations: {A: -A}
events:
  high: {if: A > 5, set: {alarms: alarms + 1}}
  visit: {at: [0, 3], set: {visits: visits + 1}}
  end: {at: 8, stop: true}
"""
    table = "ID,TIME,AMT\n1,0,9\n1,0,\n1,3,\n1,3,9\n1,3,\n1,4,1\n1,7,\n1,9,\n"
    result = solved(table, model=model)
    assert column(result, "alarms") == [1, 1, 2, 2, np.nan]
    assert column(result, "visits") == [1, 2, 2, 2, np.nan]
    assert list(result[0]) == ["system", "status", "t", "steps", "A", "alarms", "visits", "ID"]


def test_a_constraint_follows_a_dose_at_once():
    model = "states: {total: 0, free: 0}\nequations: {total: -free}\nconstraints: {free: free + free^2 - total}"
    assert column(solved("ID,TIME,AMT\n1,0,6\n1,0,\n", model=model), "free") == [2]
    assert "a constraint fixes it" in refusal(
        "solve", "m.yaml", "--records", write("r.csv", "ID,TIME,AMT,CMT\n1,0,6,2")
    )


def test_a_traced_function_with_a_parameter_for_each_subject():
    def drug(t, y, p):
        return [-2 * y[0], 2 * y[0] - p["vmax"] * y[1] / (3 + y[1])]

    table = {
        "ID": ["a", "a", "b", "b"],
        "TIME": [0, 4, 1, 6],
        "AMT": [10, ".", 20, None],
        "DV": [0, 1.5, 0, 2.5],
    }
    vmax = np.array([[1, 2], [3, 4]])
    result = lockstep.solve(drug, y0=[0, 0], parameters={"vmax": vmax}, records=table)
    exact = [
        solve_ivp(drug, (0, span), [dose, 0], args=({"vmax": v},), rtol=1e-10, atol=1e-12).y[1, -1]
        for v, span, dose in zip(vmax.ravel(), [4, 5] * 2, [10, 20] * 2, strict=True)
    ]
    frame = result.to_pandas()
    np.testing.assert_allclose(frame.y1, exact, rtol=1e-5)
    assert list(frame.ID) == list("abab") and list(frame.DV) == [1.5, 2.5] * 2
    with pytest.raises(ValueError, match="row 2: 'x' in the column 'TIME'"):
        lockstep.solve(
            drug, y0=[0, 0], parameters={"vmax": 1}, records=table | {"TIME": [0, 1, "x", 3]}
        )


def test_sbml_takes_a_dose_as_an_amount():
    cell = ROOT / "tests" / "data" / "cell.xml"
    start = lockstep.solve(cell, (0, 0))["S"]
    dosed = lockstep.solve(
        cell, records={"ID": [1, 1], "TIME": [0, 1], "AMT": [2e-12, 0], "CMT": ["S", ""]}
    )
    assert dosed["[P]"][0] == pytest.approx(
        lockstep.solve(cell, (0, 1), {"S": start + 2e-12})["[P]"], rel=1e-5
    )


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("1,1,5,,,,,,", "falls from 2 to 1"),
        ("1,,5,,,,,,", "no TIME"),
        ("1,8:30,5,,,,,,", "not a number"),
        (",3,5,,,,,,", "no ID"),
        ("1,3,-5,,,,,,", "AMT cannot be negative"),
        ("1,3,inf,,,,,,", "AMT is not finite"),
        ("1,3,5,2,,,,,", "from 1 to 1"),
        ("1,3,5,B,,,,,", "'B' is not a state"),
        ("1,3,5,,-2,,,,", "not supported"),
        ("1,3,5,,,,2,,", "ADDL needs a positive II"),
        ("1,3,5,,,4,1.5,,", "ADDL must be a whole number"),
        ("1,3,5,,,,,1,", "SS needs a positive II"),
        ("1,3,5,,,4,,2,", "SS = 2 is not supported"),
        ("1,3,5,,,,,,0", "no dose"),
        ("1,3,,,,,,,1", "no AMT"),
        ("1,3,5,,,,,,7", "EVID must be"),
    ],
)
def test_a_row_that_makes_no_sense_is_refused_with_its_line(row, cause):
    write("r.csv", f"ID,TIME,AMT,CMT,RATE,II,ADDL,SS,EVID\n1,2,5,,,,,,\n{row}\n")
    message = refusal("solve", write("m.yaml", DECAY), "--records", "r.csv")
    assert "r.csv:3" in message and cause in message


def test_what_other_programs_would_heed_draws_a_warning():
    write("r.csv", "C,ID,TIME,AMT,DUR\n.,1,0,5,2\nC,1,1,5,2\n.,1,2,.,.\n")
    message = run("solve", write("m.yaml", DECAY), "--records", "r.csv").stderr
    assert (
        "'DUR' of the records only passes through" in message
        and "1 of the records' rows are flagged" in message
    )


def test_what_cannot_go_with_records_is_refused():
    command = ("solve", write("m.yaml", DECAY), "--records", write("r.csv", "ID,TIME\n1,0\n"))
    assert "--save-at cannot go" in refusal(*command, "--save-at", 1)
    assert "would replace the input" in refusal(*command, "-o", "r.csv")
    write("r.csv", "ID,AMT\n1,0\n")
    assert "need a column TIME" in refusal(*command)


def test_python_leaves_without_a_word():
    script = (
        "import lockstep; lockstep.solve({'y': '-y'}, y0=[1], records={'ID': [1], 'TIME': [0]})"
    )
    done = run(
        "-c",
        script,
        program=sys.executable,
        env=os.environ | {"PYTHONPATH": str(ROOT / "build" / "python")},
    )
    assert done.stderr == ""


def test_each_system_has_its_own_times():
    model = {
        "states": {"x": 1},
        "define": {"z": "x + t"},
        "equations": {"x": "-x"},
        "events": {"e": {"at": 1, "set": {"x": "2*x"}}},
    }
    result = lockstep.solve(model, (0, [3, 3, -2]), t_eval=[[2, 0.5, 1, 1], [4, 0], [-1.5, -0.5]])
    times = np.array([[2, 0.5, 1, 1], [np.nan, 0, np.nan, np.nan], [-1.5, -0.5, np.nan, np.nan]])
    exact = np.exp(-times) * (1 + (times >= 1))
    np.testing.assert_allclose(result["z"], exact + times, rtol=1e-5)
    np.testing.assert_allclose(result.final[:, 0], [2 / np.e**3, 2 / np.e**3, np.e**2], rtol=1e-5)
    assert list(result.events["system"]) == [0, 1] and len(result.to_pandas()) == 12

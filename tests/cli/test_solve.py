"""Model files, sweeps and the cache. How each kind of problem is stepped is tested in C++."""

import json
import math
import os
import xml.etree.ElementTree as ET
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from support import EXAMPLES, ROOT, TIGHT, refusal, rows, run, run_program, write

DECAY = "parameters: {k: 1, a: 2}\nstates: {y: a}\nequations: {y: -k*y}\n"


def solve(model, *options, **more):
    return rows(run("solve", write("model.yaml", model), *TIGHT, *options, **more).stdout)


def test_sweeps_make_a_grid_with_the_last_varying_fastest():
    result = solve(DECAY, "--t-end", 1, "--sweep", "k=1,2", "--sweep", "a=1:100:3:log")
    assert list(result[0]) == ["system", "status", "t", "steps", "y", "k", "a", "event"]
    assert [(row["k"], row["a"]) for row in result] == [
        (k, a) for k in (1, 2) for a in (1, 10, 100)
    ]
    assert [row["y"] for row in result] == pytest.approx(
        [row["a"] * math.exp(-row["k"]) for row in result]
    )


def test_each_system_has_its_own_span_and_fails_alone():
    inputs = write(
        "in.csv", "id,y,t_start,t_end\nback,1,1,0\nstill,3,0.5,0.5\nbad,nan,0,1\nopen,1,0,nan\n"
    )
    result = solve(DECAY, "--inputs", inputs, "--save-at", "0.5,0.25,0.25", status=1)
    assert [(row["id"], row["status"], row["t"]) for row in result] == [
        ("back", "ok", 0.5),
        ("back", "ok", 0.25),
        ("back", "ok", 0),
        ("still", "ok", 0.5),
        ("bad", "bad-input", 0),
        ("open", "bad-input", 0),
    ]
    assert [row["y"] for row in result[:4]] == pytest.approx([*np.exp([0.5, 0.75, 1]), 3])


def test_the_summary_is_that_of_the_rows():
    options = (
        "--t-end",
        2,
        "--save-at",
        "0,1",
        "--sample",
        "k=0.1:10:log",
        "--samples",
        100,
        "--seed",
        7,
    )
    every = solve(DECAY, *options)
    summary = solve(DECAY, *options, "--summary")
    assert [row["t"] for row in summary] == [0, 1, 2]
    for row in summary:
        y = np.array([other["y"] for other in every if other["t"] == row["t"]])
        assert [
            row[name] for name in ("count", "y_mean", "y_std", "y_min", "y_max")
        ] == pytest.approx([100, y.mean(), y.std(), y.min(), y.max()])


def test_events_and_saves_come_in_order_and_set_sees_the_old_state():
    model = """
states: {a: 1, b: 2}
equations: {a: 0, b: 0}
events:
  end: {when: t - 3, stop: true}
  swap: {when: t - 1, set: {a: b, b: a}}
  never: {when: t - 2, direction: down}
"""
    result = solve(model, "--t-end", 5, "--save-at", "0.5,1,2.5,4")
    assert [(round(r["t"], 12), r["event"], r["a"], r["b"]) for r in result] == [
        (0.5, "", 1, 2),
        (1, "", 2, 1),
        (1, "swap", 2, 1),
        (2.5, "", 2, 1),
        (3, "end", 2, 1),
    ]


def test_names_are_text_and_powers_work_at_zero_and_below():
    model = """
parameters: {gamma: 2, on: 1, int: 3, n: 2.5}
define: {late: early + 1, early: on}
states: {NO: on, N: -2^2, θ: 0, x: 0, z: 0, w: 0}
equations: {NO: -gamma*NO, N: int*late, θ: x^n, x: 1, z: (x - 1)^int, w: -sqrt(w)}
"""
    (row,) = solve(model, "--t-end", 1)
    assert [row[name] for name in ("NO", "N", "θ", "z", "w")] == pytest.approx(
        [math.exp(-2), 2, 1 / 3.5, -0.25, 0]
    )


def test_a_whole_variable_can_be_explicit():
    model = "states: {u: 0, v: 1}\nequations: {u: -1000*(u - v) - v}\nexplicit: {v: -v}"
    for method in ("ARK437L2SA", "Rodas5P"):
        (row,) = solve(model, "--t-end", 1, "--method", method)
        assert (row["u"], row["v"]) == pytest.approx((math.exp(-1), math.exp(-1)))


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (
            "parameters: {rate: 1}\nstates: {y: 1}\nequations:\n  y: -rtae*y",
            ":4: unknown name 'rtae'; did you mean 'rate'?",
        ),
        ("states: {y: 1, orphan: 2}\nequations: {y: -y}", ":1: the state 'orphan' has no equation"),
        (
            'states: {y: 1}\nequations: {y: "0; return; y"}',
            ":2: expected an operator but found ';'",
        ),
        ("states: {y: 1}\nequations: {y: if(t > 1, 1, 0)}", "needs quotes"),
        ("states: {y: 1}\nequations: {y: 1, y: 2}", ":2: the key 'y' is repeated"),
        (
            "states: {y: 1}\nequation: {y: 1}",
            ":2: unknown key 'equation'; did you mean 'equations'?",
        ),
        (
            "states: {y: 1}\ndefine: {a: b, b: a}\nequations: {y: a}",
            ":2: the definition of 'a' is circular",
        ),
        ("breakpoints: [t]\nstates: {y: 1}\nequations: {y: 1}", "only on parameters"),
        ("parameters: {y: 1}\nstates: {y: 1}\nequations: {y: 1}", "given to two things"),
        ("states: {y: 1}\nequations: {y: 1}\nevents: {e: {when: y > 2}}", "not a comparison"),
        (
            "states: {y: 1}\nequations: {y: 1}\nevents: {e: {when: y, set: {q: 1}}}",
            "'q' is not a state",
        ),
    ],
)
def test_an_error_names_the_file_line_and_word(model, cause):
    message = refusal("solve", write("model.yaml", model), "--t-end", 1)
    assert "model.yaml:" in message
    assert cause in message


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--inputs", "in.csv"), "in.csv:1: unknown name 'kk'; did you mean 'k'?"),
        (("--set", "q=1"), "unknown name 'q'"),
        (("--set", "k=1", "--sweep", "k=1,2"), "given twice"),
        (("--atol", "q=1"), "unknown name 'q'"),
        (("--rtol", "tight"), "rtol must be a number"),
        (("--fixed-step", 0), "must be positive"),
        (("--method", "Rodas6"), "did you mean"),
        (("-o", "out.xlsx"), "'.xlsx' is not supported"),
        (("--plot", "out.png"), ".svg"),
        (("--frobnicate",), "--frobnicate"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    write("in.csv", "kk\n1\n")
    assert cause in refusal("solve", write("model.yaml", DECAY), "--t-end", 1, *options)


def test_the_cache_is_private_reused_repaired_and_safe_for_concurrent_runs(monkeypatch):
    monkeypatch.setenv("LOCKSTEP_CACHE", "cache")
    command = ("solve", write("model.yaml", DECAY), "--t-end", 1, "--compile", "always")
    with ThreadPoolExecutor(2) as pool:
        (expected,) = set(pool.map(lambda _: run(*command).stdout, range(2)))
    (entry,) = Path("cache/kernels").iterdir()
    assert entry.parent.stat().st_mode & 0o077 == 0
    built = entry.stat().st_ino
    other = run(
        "solve",
        write("other.yaml", DECAY.replace("k: 1", "k: 7").replace("y", "z")),
        "--t-end",
        2,
        "--rtol",
        1e-3,
        "--method",
        "Ros3",
    )
    assert "interpreted" not in other.stderr
    assert [path.stat().st_ino for path in entry.parent.iterdir()] == [built]
    entry.write_bytes(entry.read_bytes().replace(b"ELF", b"elf"))
    assert run(*command).stdout == expected
    assert entry.stat().st_ino != built
    # Anyone could have written an entry in this folder, so it is not used.
    entry.parent.chmod(0o777)
    entry.unlink()
    assert run(*command).stdout == expected
    assert not list(entry.parent.iterdir())


def test_a_missing_compiler_says_what_to_install():
    assert "apt-get install g++" in refusal(
        "solve",
        write("m.yaml", DECAY),
        "--t-end",
        1,
        "--compile",
        "always",
        env=os.environ | {"PATH": "/nowhere"},
    )


@pytest.mark.slow
def test_codegen_writes_a_functor_without_the_models_text():
    run("codegen", EXAMPLES / "dosing.yaml", "--name", "Dosing", "-o", "dosing.hpp")
    assert "clearance" not in Path("dosing.hpp").read_text()
    assert "cannot name a functor" in refusal(
        "codegen", EXAMPLES / "dosing.yaml", "--name", "X{}; int y"
    )
    printed = run_program(
        """#include <cstdio>
#include <lockstep/lockstep.hpp>
#include "dosing.hpp"
int main() {
  std::vector<double> y{0, 0}, p{100, 8, 1.5, 0.2, 30, 5};
  std::printf("%d", int(lockstep::Solver(Dosing{}).advance(y, p, {0.0, 20.0}).events));
}""",
    )
    # Tablets at 0, 8 and 16 hours, and a peak after each of the three.
    assert printed == "6"


def test_a_tableau_from_a_file_is_checked_and_used():
    ralston = "name: a<b>&c\norder: 2\nA: [[], [2/3]]\nb: [1/4, 3/4]\n"
    (row,) = solve(DECAY, "--t-end", 1, "--fixed-step", 0.5, "--method", write("own.yaml", ralston))
    assert row["y"] == pytest.approx(2 * 0.625**2, rel=1e-14)
    printed = run("stability", "own.yaml", "--at", "-2+1i", "--plot", "region.svg").stdout
    assert list(map(float, printed.split())) == pytest.approx(
        [0.5, -1, math.hypot(0.5, 1)], rel=1e-14
    )
    assert "a<b>&c" in "".join(ET.parse("region.svg").getroot().itertext())
    assert "own.yaml:4: method 'a<b>&c': b is not of order 2" in refusal(
        "stability", write("own.yaml", ralston.replace("2/3", "1/2"))
    )
    linearly_implicit = write("own.yaml", "order: 1\ngamma: 1\nA: [[]]\nC: [[]]\nb: [1]\n")
    assert solve(DECAY, "--t-end", 1, "--fixed-step", 0.5, "--method", linearly_implicit)[0][
        "y"
    ] == pytest.approx(2 / 1.5**2)


def test_methods_lists_computed_properties():
    listed = {method["name"]: method for method in json.loads(run("methods", "--json").stdout)}
    assert len(listed) == 57
    assert listed["AStableDirk4"]["R_inf"] == pytest.approx(-0.6304149382, abs=1e-10)
    assert listed["Fehlberg-13-7-8"]["estimate"] == "doubling"


def test_a_plot_has_labelled_axes_and_does_not_change_the_table():
    options = ("--t-end", 1, "--sweep", "k=1:1000:30:log")
    assert solve(DECAY, *options, "--plot", "plot.svg") == solve(DECAY, *options)
    assert {"t", "y", "k", "final y", "mean", "1e2"} <= set(
        ET.parse("plot.svg").getroot().itertext()
    )


@pytest.mark.slow
@pytest.mark.skipif(not (ROOT / "build" / "gpusim").exists(), reason="built without CUDA")
def test_the_command_reaches_each_gpu_path():
    command = ("solve", EXAMPLES / "robertson.yaml", "--t-end", 40)
    for lu in ("auto", "cublas", "cusolver"):
        done = run(*command, "--backend", "cuda", "--lu", lu, program="lockstep-gpusim")
        assert rows(done.stdout)[0]["A"] == pytest.approx(0.7158270687, rel=1e-6)
        assert f"cuda (simulated GPU, {lu.replace('auto', 'fused')})" in done.stderr
    hidden = os.environ | {"CUDA_VISIBLE_DEVICES": ""}
    reason = run("info", env=hidden).stdout.split("none usable: ")[1].strip()
    assert reason in refusal(*command, "--backend", "cuda", env=hidden)
    assert "on cpu" in run(*command, env=hidden).stderr

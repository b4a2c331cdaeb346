"""No input is lost, no stream or signal makes a mess, and long lists are read as short ones are."""

import math
import os
import signal
import subprocess
import time
from pathlib import Path

import lockstep
import numpy as np
import pytest

from support import BIN, EXAMPLES, HYDROGEN, refusal, rows, run, write

DECAY = "parameters: {k: 1, lag: 0}\nstates: {x: 0}\nequations: {x: -k*x}\n"
SERIES = "series: {air: {file: air.csv}}\nstates: {x: air}\nequations: {x: 0}\n"
ENDLESS = ("solve", EXAMPLES / "robertson.yaml", "--t-end", 1e5, "--sweep", "k1=1:2:1000000")
ENDLESS += ("--sweep", "k3=1:2:10000", "--summary")


def start(*arguments, **options):
    return subprocess.Popen([BIN / "lockstep", *map(str, arguments)], **options)


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize("command", [("solve", "--t-end", 1), ("codegen",)])
def test_an_output_spares_a_series(command):
    write("air.csv", "t,air\n0,1\n")
    assert "replace the input" in refusal(*command, write("m.yaml", SERIES), "-o", "air.csv")
    assert Path("air.csv").read_text() == "t,air\n0,1\n"


def test_an_output_spares_an_import_and_the_plot():
    write("base.csv", HYDROGEN.read_text())
    gas = write(
        "gas.yaml", "phases: [{name: g, thermo: ideal-gas, species: [{base.csv/species: all}]}]"
    )
    options = ("ignite", gas, "--fuel", "H2", "--set", "T=1000")
    assert "replace the input" in refusal(*options, "-o", "base.csv")
    assert "different names" in refusal(*options, "-o", "a.svg", "--plot", "./a.svg")


@pytest.mark.parametrize(
    "header", ["fuel,T,P,X_H2\n", "\ufefffuel,T,P,X_H2\n", "# fuel,T,P,X_H2\n"]
)
def test_joined_tables_are_read_whole(header):
    table = write("c.csv", "".join(f"{header}H2,{kelvin},1e5,1\n" for kelvin in (300, 400, 500)))
    options = ("react", "hydrogen", "--cells", table, "--dt", 0)
    assert [row["T"] for row in rows(run(*options).stdout)] == [300, 400, 500]
    write(table, f"{header}H2,300,1e5,1\n{header.replace('T,P', 'P,T')}H2,1e5,300,1\n")
    assert "c.csv:3: the header is repeated" in refusal(*options)


def test_an_exponent_as_fortran_writes_it():
    table = write("in.txt", "x k\n0.1234-100 0.0000E+00\n-0.5000+101 0.0000E+00\n")
    result = rows(run("solve", write("m.yaml", DECAY), "--inputs", table, "--t-end", 0).stdout)
    assert [row["x"] for row in result] == [0.1234e-100, -0.5e101]
    assert "1.0-100" in refusal("solve", "m.yaml", "--t-end", "1.0-100")


@pytest.mark.parametrize(("key", "option"), [("", ("--encoding", "GBK")), (", encoding: GBK", ())])
def test_an_encoding_reaches_a_series(key, option):
    Path("air.csv").write_bytes("t,气温\n0,7\n".encode("GBK"))
    model = write("m.yaml", SERIES.replace("air.csv", f"air.csv, values: 气温{key}"))
    assert rows(run("solve", model, "--t-end", 1, *option).stdout)[0]["x"] == 7
    assert "none is read" in refusal(
        "solve", write("m.yaml", DECAY), "--t-end", 1, "--encoding", "GBK"
    )


def test_series_of_one_table_keep_their_own_columns_and_gaps():
    write("u.csv", "b,t,a\n5,0,1\n,1,4\n7,2,1\n")
    model = "series: {a: {file: u.csv}, b: {file: u.csv}, c: {file: u.csv, values: a}}\n"
    model += "states: {x: 0, y: 0}\nequations: {x: a + 10*c, y: b}"
    (row,) = rows(run("solve", write("m.yaml", model), "--t-end", 2).stdout)
    assert (row["x"], row["y"]) == pytest.approx((55, 12))


def test_dense_save_times_are_interpolated_and_use_up_no_steps():
    options = ("solve", EXAMPLES / "robertson.yaml", "--t-end", 1, "-o", "out.npy")
    run(*options, "--save-at", "0:1:100001")
    assert np.load("out.npy")["steps"][-1] < 2000
    # This method's interpolant fails between long steps, so it steps to each save.
    model = write("m.yaml", "states: {x: 1}\nequations: {x: -1e9*(x - 1 - 1e-3*t^2)}")
    options = ("--t-end", 1e4, "--save-at", "1:1e4:300", "--method", "Rodas3", "--max-steps", 250)
    result = rows(run("solve", model, *options).stdout)
    assert [row["x"] for row in result] == pytest.approx(
        [1 + 1e-3 * row["t"] ** 2 for row in result]
    )


@pytest.mark.parametrize("shift", ["", "lag + "])
def test_a_long_list_of_doses_fires_each_once(shift):
    times = [round(0.37 * i % 9.1, 6) for i in range(200)]
    listed = ", ".join(f"{shift}{time}" for time in [*times, times[5]])
    model = write("m.yaml", DECAY + f"events: {{dose: {{at: [{listed}], set: {{x: x + 1}}}}}}")
    lag = 0.3 * bool(shift)
    result = rows(
        run("solve", model, "--t-end", 10, "--set", f"lag={lag}", "--sensitivity", "lag").stdout
    )
    assert [row["t"] for row in result[:-1]] == pytest.approx(
        sorted(t + lag for t in times), rel=1e-14
    )
    exact = sum(math.exp(time + lag - 10) for time in times)
    assert (result[-1]["x"], result[-1]["dx/dlag"]) == pytest.approx(
        (exact, exact * bool(shift)), rel=1e-5
    )


def test_a_derivative_that_is_zero_by_its_form_can_be_asked_for():
    options = ("--t-end", 1, "--sensitivity", "k,lag", "--columns", "dk/dk,dk/dlag")
    (row,) = rows(run("solve", write("m.yaml", DECAY), *options).stdout)
    assert (row["dk/dk"], row["dk/dlag"]) == (1, 0)


def test_a_summary_without_events_is_that_with_them():
    model = write("m.yaml", DECAY + "events: {dose: {at: 0, every: 1, set: {x: x + 1}}}")
    options = (
        "solve",
        model,
        "--t-end",
        30,
        "--sweep",
        "k=0.1:1:300",
        "--save-at",
        "3,9",
        "--summary",
    )
    assert run(*options).stdout == run(*options, "--plot", "p.svg").stdout


@pytest.mark.parametrize("stream", ["2>/dev/full", "2>&-", "2>&1 >/dev/null | true"])
def test_a_broken_standard_error_harms_nothing(stream):
    model = write("m.yaml", DECAY)
    script = f'set -o pipefail; "$0" solve {model} --t-end 1 --save-at 5 -o out.csv {stream}'
    subprocess.run(["bash", "-c", script, BIN / "lockstep"], check=True)
    assert rows(Path("out.csv").read_text())[0]["status"] == "ok"


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGUSR1, signal.SIGXCPU])
def test_a_schedulers_signal_leaves_nothing(number):
    with start(*ENDLESS, "--compile", "never", "-o", "out.csv") as process:
        wait_for(os.listdir)
        process.send_signal(number)
        assert process.wait(60) == -number
    assert [name for name in os.listdir() if not name.startswith("core")] == []


def test_a_signal_stops_the_compiler_and_clears_the_cache():
    compiler = Path(write("slow", "#!/bin/sh\nsleep 60 &\necho $! > started\nwait\n")).resolve()
    compiler.chmod(0o755)
    environment = os.environ | {"LOCKSTEP_CXX": str(compiler), "LOCKSTEP_CACHE": "cache"}
    with start(*ENDLESS, "--compile", "always", env=environment) as process:
        wait_for(lambda: Path("started").exists() and Path("started").read_text())
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == -signal.SIGINT
    assert os.listdir("cache/kernels") == []
    state = Path("/proc", Path("started").read_text().strip(), "stat")
    assert not state.exists() or ") Z" in state.read_text()


def test_an_output_through_a_dangling_link_keeps_the_link():
    Path("results").mkdir()
    Path("out.csv").symlink_to("results/first.csv")
    run("solve", write("m.yaml", DECAY), "--t-end", 1, "-o", "out.csv")
    assert Path("out.csv").is_symlink() and Path("results/first.csv").stat().st_size > 0


def test_an_energy_sink_soon_ends_as_impossible():
    mechanism = lockstep.Mechanism("hydrogen")
    # On the way, some of these cells have two radicals a little below zero.
    T = np.array([300.0, *np.linspace(1300, 1700, 17), 10])
    Y, sink = np.tile(mechanism.premixed("H2"), (len(T), 1)), np.where(T > 10, -1e7, 0)
    with pytest.warns(Warning):
        outcomes = lockstep.Reactor(mechanism).advance(
            1.0, T=T, P=np.full(len(T), 1e5), Y=Y, energy_source=sink
        )
    assert list(outcomes.status) == ["impossible-state"] * 18 + ["ok"]
    assert max(outcomes.steps) < 1000

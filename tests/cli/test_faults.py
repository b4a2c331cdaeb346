"""Limits, faults while running, and MPI."""

import os
import pty
import resource
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest

from support import BIN, EXAMPLES, HYDROGEN, refusal, run, write

ROBERTSON = EXAMPLES / "robertson.yaml"
ENDLESS = (
    "solve",
    ROBERTSON,
    "--t-end",
    1e5,
    "--sweep",
    "k1=0.01:1:100000",
    "--sweep",
    "k3=1e3:1e4:100000",
)


def limited(kind, amount):
    return {"preexec_fn": lambda: resource.setrlimit(kind, (amount, amount))}


def many_states(count, equation):
    return (
        "states: {"
        + ", ".join(f"y{i}: 1" for i in range(count))
        + "}\nequations: {"
        + ", ".join(f"y{i}: {equation}" for i in range(count))
        + "}\n"
    )


BEYOND = {
    "file size": lambda: "# padding\n" * 2_000_000,
    "nesting": lambda: "a: " + "[" * 1_000_000,
    "block nesting": lambda: "- " * 100_000 + "x",
    "aliases": lambda: (
        "a0: &a0 [x, x]\n" + "".join(f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}]\n" for i in range(1, 60))
    ),
    "depth": lambda: "states: {y: 1}\nequations: {y: " + "(" * 5000 + "y" + ")" * 5000 + "}",
    "states": lambda: many_states(5000, 1),
    "jacobian": lambda: (
        many_states(500, "s") + "define: {s: " + "+".join(f"y{i}" for i in range(500)) + "}"
    ),
    "operations": lambda: (
        "states: {y: 1}\nequations: {y: " + "+".join(f"{i}*y" for i in range(400_000)) + "}"
    ),
}


@pytest.mark.parametrize("what", BEYOND)
def test_a_file_beyond_a_limit_is_refused_within_four_gigabytes(what):
    assert "limit" in refusal(
        "solve",
        write("big.yaml", BEYOND[what]()),
        "--t-end",
        1,
        **limited(resource.RLIMIT_AS, 4 << 30),
    )


@pytest.mark.parametrize(
    "options",
    [
        ("--save-at", "0:1:2000000"),
        ("--sweep", "k1=0:1:1e12"),
        ("--sweep", "k1=0:1:1e6", "--sweep", "k2=0:1:1e6", "--sweep", "k3=0:1:1e6"),
    ],
)
def test_a_run_beyond_a_limit_is_refused(options):
    assert "limit" in refusal(
        "solve", ROBERTSON, "--t-end", 1, *options, **limited(resource.RLIMIT_AS, 4 << 30)
    )


def test_too_many_species_are_refused():
    species = "".join(
        f"- {{name: S{i}, composition: {{H: 1}}, thermo: {{model: constant-cp}}}}\n"
        for i in range(10_001)
    )
    mechanism = write("big.yaml", "phases: [{name: gas, thermo: ideal-gas}]\nspecies:\n" + species)
    assert "limit of 10000 species" in refusal(
        "ignite", mechanism, "--fuel", "S1", "--set", "T=1000"
    )


def test_a_full_disk_leaves_the_old_file():
    write("out.csv", "old")
    run("solve", ROBERTSON, "--t-end", 1)
    done = run(*ENDLESS, "-o", "out.csv", status=3, **limited(resource.RLIMIT_FSIZE, 100_000))
    assert "out.csv: cannot write" in done.stderr
    assert (os.listdir(), Path("out.csv").read_text()) == (["out.csv"], "old")
    assert "No space left" in run(*ENDLESS, "-o", "/dev/full", status=3).stderr


@pytest.mark.parametrize(
    "output", [("-o", "absent/out.csv"), ("-o", "."), ("--plot", "absent/out.svg")]
)
def test_an_unwritable_output_is_found_before_the_work(output):
    assert "cannot write" in refusal(*ENDLESS, *output)


def test_an_output_cannot_replace_an_input():
    table = write("cells.csv", "T,P,Y_N2\n300,1e5,1\n")
    os.symlink(table, "link.csv")
    assert "would replace the input" in refusal(
        "react", HYDROGEN, "--cells", table, "--dt", 1, "-o", "link.csv"
    )
    assert Path(table).read_text() == "T,P,Y_N2\n300,1e5,1\n"


def start(*arguments, **options):
    return subprocess.Popen(
        [BIN / "lockstep", *map(str, arguments)],
        **{"stderr": subprocess.PIPE, "text": True} | options,
    )


def test_a_closed_pipe_ends_the_run():
    with start(*ENDLESS, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.wait(60) == 3
        assert "closed the pipe" in process.stderr.read()


def test_ctrl_c_leaves_the_old_file():
    write("out.npy", "old")
    with start(*ENDLESS, "-o", "out.npy") as process:
        while len(os.listdir()) == 1 and process.poll() is None:
            time.sleep(0.05)
        time.sleep(0.1)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == -signal.SIGINT
        assert "interrupted" in process.stderr.read()
    assert (os.listdir(), Path("out.npy").read_text()) == (["out.npy"], "old")


def test_progress_shows_only_on_a_terminal():
    ours, theirs = pty.openpty()
    with start(*ENDLESS, "-o", "/dev/null", stderr=theirs) as process:
        shown = os.read(ours, 200)
        process.terminate()
    assert b"of 10000000000 systems" in shown
    assert (
        len(
            run(
                "solve", ROBERTSON, "--t-end", 1e5, "--sweep", "k1=0.01:1:100000", "-o", "/dev/null"
            ).stderr.splitlines()
        )
        == 1
    )


needs_mpi = pytest.mark.skipif("MPI: yes" not in run("info").stdout, reason="built without MPI")
MPIRUN = ("mpirun", "--oversubscribe", "--allow-run-as-root", "-n")


@needs_mpi
@pytest.mark.parametrize(
    "command",
    [
        ("react", HYDROGEN, "--cells", "cells.csv", "--dt", 1e-5),
        ("ignite", HYDROGEN, "--fuel", "H2", "--sweep", "T=1100,1200"),
        (
            "solve",
            EXAMPLES / "dosing.yaml",
            "--t-end",
            20,
            "--save-at",
            "5,10",
            "--sweep",
            "dose=50:200:101",
        ),
        ("solve", ROBERTSON, "--t-end", 20, "--sweep", "k1=0.01:1:101", "--summary"),
    ],
)
def test_ranks_share_the_work_and_write_the_same_bits(command):
    write(
        "cells.csv",
        "id,T,P,Y_H2,Y_O2\n" + "".join(f"c{i},{900 + 9 * i},1e5,0.1,0.9\n" for i in range(100)),
    )
    alone = run(*command).stdout
    for ranks in (2, 3):
        done = run(*command, prefix=(*MPIRUN, ranks))
        assert done.stdout == alone
        assert done.stderr.count(f"{ranks} ranks") == 1


@needs_mpi
def test_a_bad_input_on_one_rank_ends_all_with_one_message():
    os.mkdir("other")
    shutil.copy(ROBERTSON, "model.yaml")
    command = ("solve", "model.yaml", "--t-end", 1)
    message = refusal(
        *command,
        prefix=(
            *MPIRUN,
            1,
            BIN / "lockstep",
            *command,
            ":",
            "-n",
            2,
            "--wdir",
            Path("other").resolve(),
        ),
    )
    assert message.count("lockstep: error") == 1
    assert "on rank 1: model.yaml: cannot open" in message

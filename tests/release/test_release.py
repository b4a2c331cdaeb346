"""What was written for a release, or by it, works with the current library."""

import re
import runpy
import subprocess
from pathlib import Path

import pytest
from samples import run_samples

from support import ROOT, rows, run, write

pytestmark = pytest.mark.slow
HERE = Path(__file__).resolve().parent
FIRST, SECOND, BUILD = HERE / "53d42b4", HERE / "dac25f6", ROOT / "build"
EXAMPLES, WRITTEN = FIRST / "examples", FIRST / "written"
LIBRARY = [f"-I{ROOT}/include", f"-L{BUILD}/lib", f"-Wl,-rpath,{BUILD}/lib", "-llockstep"]
CXX = ["-std=c++20", "-DLOCKSTEP_LIGHT_INLINING"]
FORTRAN = [f"-I{BUILD}/modules", f"{BUILD}/src/liblockstep_fortran.a"]
TWO_RANKS = ["mpirun", "--oversubscribe", "--allow-run-as-root", "-n", "2"]
# The final temperature of the examples' first cell, by Cantera.
BURNT = r"^2691\.5[3-5]"


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def output_of(compiler, source, flags, launch=("./a.out",)):
    subprocess.run([compiler, source, *flags, *LIBRARY], check=True)
    return subprocess.check_output(launch, text=True)


@pytest.mark.parametrize(
    ("compiler", "source", "flags", "launch", "printed"),
    [
        ("c++", "robertson.cpp", CXX, ["./a.out"], r"^2\.08334\de-08 8\.33336\de-14"),
        ("c++", "hydrogen_cells.cpp", CXX, ["./a.out"], "4096 cells .* 0 failed"),
        (
            "c++",
            "advection_diffusion.cpp",
            [*CXX, "-O1", "-DLOCKSTEP_NO_DISPATCH"],
            ["./a.out"],
            " 0 rejected",
        ),
        (
            "c++",
            "detonation.cpp",
            [*CXX, "-O1", f"-I{ROOT}/src", f"{BUILD}/src/liblockstep_io.a", "-lfmt"],
            ["./a.out", "800"],
            r" (19[4-9]\d|20[0-3]\d)\b",
        ),
        ("mpicxx", "balanced.cpp", [*CXX, "-llockstep_mpi"], [*TWO_RANKS, "./a.out"], BURNT),
        ("c++", "bouncing_ball.cpp", CXX, ["./a.out"], r"^2\.000000\s4\.000000\s5\.000000"),
        # Hairer and Wanner give -0.0222670 for the first voltage.
        ("c++", "amplifier.cpp", CXX, ["./a.out"], r"^-0\.0222[67]"),
        ("cc", "model.c", [], ["./a.out", SECOND / "examples" / "robertson.yaml"], r"^0\.71582"),
        ("cc", "cells.c", [], ["./a.out"], BURNT),
        ("gfortran", "cells.f90", FORTRAN, ["./a.out"], BURNT),
        ("mpifort", "balanced.f90", [*FORTRAN, "-llockstep_mpi"], [*TWO_RANKS, "./a.out"], BURNT),
    ],
    ids=lambda value: value if isinstance(value, str) and "." in value[-4:] else "",
)
def test_an_example_builds_and_runs(compiler, source, flags, launch, printed):
    """A file that two releases share is built once."""
    versions = {path.read_text(): path for path in HERE.glob(f"*/examples/{source}")}
    assert versions
    for path in versions.values():
        assert re.search(printed, output_of(compiler, path, flags, launch))


@pytest.mark.parametrize(
    ("script", "product"),
    [
        (EXAMPLES / "stability.sh", "backward-newton.csv"),
        (EXAMPLES / "sweeps.sh", "methane.svg"),
        (SECOND / "examples" / "sweeps.sh", "nerve.svg"),
    ],
)
def test_a_script_runs(script, product):
    subprocess.run(script, check=True)
    assert Path(product).stat().st_size > 0


def test_the_fit_in_python_runs(capsys):
    runpy.run_path(SECOND / "examples" / "fit_robertson.py")
    assert "200 of 200" in capsys.readouterr().out


@pytest.mark.parametrize(
    "page", [FIRST / "manual.md", *sorted(SECOND.glob("manual/*.md"))], ids=lambda page: page.name
)
def test_the_samples_of_the_manual_run(page):
    run_samples(page, HERE / page.relative_to(HERE).parts[0] / "examples")


def nearly(row, **tolerances):
    return {k: v if isinstance(v, str) else pytest.approx(v, **tolerances) for k, v in row.items()}


def assert_same_table(text, name, folder=WRITTEN):
    """All but the count of steps, to the accuracy of the default tolerances."""
    now, then = rows(text), rows((folder / name).read_text())
    assert [list(row) for row in now] == [list(row) for row in then]
    for new, old in zip(now, then, strict=True):
        assert new | {"steps": 0} == nearly(old | {"steps": 0}, rel=1e-4, abs=1e-10)


@pytest.mark.parametrize("name", ["cells.csv", "cells.tsv", "cells.npy"])
def test_its_cells_are_read_whole(name):
    result = rows(run("react", "h2o2.yaml", "--cells", WRITTEN / name, "--dt", 0).stdout)
    for new, old in zip(result, rows((WRITTEN / "cells.csv").read_text()), strict=True):
        assert new == nearly(old | {"t": 0, "steps": 0}, rel=1e-12, abs=0)


def test_its_results_are_written_again():
    dosing = ("--t-end", 20, "--save-at", "1,9", "--sweep", "dose=50,100")
    assert_same_table(run("solve", EXAMPLES / "dosing.yaml", *dosing).stdout, "dosing.csv")
    assert_same_table(
        run("ignite", "h2o2.yaml", "--fuel", "H2", "--sweep", "T=1000,1200").stdout, "delays.csv"
    )


def test_its_generated_headers_compile_and_solve():
    source = write(
        "main.cpp",
        """#include <cstdio>
#include <lockstep/lockstep.hpp>
#include "ball.hpp.txt"
#include "dosing.hpp.txt"
int main() {
  std::vector<double> y{100, 0, 8}, p{100, 8, 1.5, 0.2, 150}, ball{20, 0}, q{9.81, 0.5, 20};
  lockstep::Solver(Dosing{}).advance(y, p, {0.0, 20.0});
  std::printf("%.9g %lld", y[1], lockstep::Solver(Ball{}).advance(ball, q, {0.0, 10.0}).events);
}""",
    )
    blood, events = map(float, output_of("c++", source, [*CXX, f"-I{WRITTEN}"]).split())
    assert blood == pytest.approx(rows((WRITTEN / "dosing.csv").read_text())[-1]["blood"], rel=1e-5)
    # It lands at about 2.1 and 3.9 seconds, and is stopped at 4.
    assert events == 3


@pytest.mark.parametrize(
    ("table", "command"),
    [
        ("room.csv", "written/room.yaml --t-end 6 --save-at 0:6:5 --sweep dose=1,3"),
        ("room_slopes.csv", "written/room.yaml --t-end 6 --sensitivity dose"),
        ("dimer.csv", "written/dimer.yaml --t-end 10 --save-at 0:10:3"),
        ("sensitivities.csv", "written/dimer.yaml --t-end 10 --sensitivity k,K"),
        ("cascade.csv", "examples/cascade.xml --t-end 20"),
        ("nerve.csv", "examples/nerve.yaml --t-end 50"),
    ],
)
def test_the_second_releases_results_are_written_again(table, command):
    model, *options = command.split()
    assert_same_table(run("solve", SECOND / model, *options).stdout, table, SECOND / "written")


@pytest.mark.parametrize(
    ("name", "functor", "start", "parameters", "end", "table"),
    [
        ("room", "Room", "10, 0", "0.3, 3", 6, "room.csv"),
        ("room_slopes", "RoomSlopes", "10, 0, 0, 0", "0.3, 2", 6, "room_slopes.csv"),
        ("slopes", "DimerSlopes", "1, 1, 0, 0, 0, 0", "0.1, 50", 10, "sensitivities.csv"),
    ],
)
def test_the_second_releases_headers_compile_and_solve(
    name, functor, start, parameters, end, table
):
    """Between them they have series, timed events, forcing, constraints and sensitivities."""
    source = f"""#include <cstdio>
#include <lockstep/lockstep.hpp>
#include "{name}.hpp.txt"
int main() {{
  std::vector<double> y{{{start}}}, p{{{parameters}}};
  lockstep::Solver({functor}{{}}).advance(y, p, {{0.0, {end}.0}});
  for (const double value : y) std::printf("%.9g ", value);
}}"""
    folder = SECOND / "written"
    printed = output_of("c++", write("main.cpp", source), [*CXX, f"-I{folder}"]).split()
    states = list(rows((folder / table).read_text())[-1].values())[4 : 5 + start.count(",")]
    assert list(map(float, printed)) == pytest.approx(states, rel=1e-4, abs=1e-10)

"""Ratios between Lockstep's own runs. The two sides of each take turns, so that they share any drift."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import cantera as ct
import numpy as np
import solvers
from workloads import ROOT, Workload, robertson

BIN = ROOT / "build" / "bin"
MODEL = ROOT / "examples" / "robertson.yaml"
Timing = Callable[[], float]


def ratio(above: Timing, below: Timing, turns: int) -> float:
    """The median over the turns."""
    return float(np.median([above() / below() for _ in range(turns)]))


def each(work: Workload, options: str = "") -> Timing:
    return lambda: solvers.lockstep(options)(work, 1e-6).seconds


def command(*arguments: object, cache: str = "") -> tuple[float, float]:
    """The seconds and the peak megabytes of a run."""
    setting = [f"LOCKSTEP_CACHE={cache}"] if cache else []
    start = time.perf_counter()
    done = subprocess.run(
        ["env", *setting, "time", "-f", "%M", BIN / "lockstep", *map(str, arguments)],
        capture_output=True,
        text=True,
        check=True,
    )
    return time.perf_counter() - start, float(done.stderr.split()[-1]) / 1024


def uneven(work: Workload, count: int) -> tuple[Workload, Workload, float]:
    """One cell in 32 ignites and the rest are cold: interleaved, grouped, and the ratio of costs."""
    assert work.chemistry
    gas = work.chemistry.gas()
    gas.set_equivalence_ratio(1, work.chemistry.fuel, "O2:1,N2:3.76")
    costly = np.arange(count) % 32 == 0
    temperature = np.where(costly, 1400, 300) + np.linspace(0, 50, count)
    mixed = replace(
        work,
        states=np.column_stack([temperature, np.tile(gas.Y, (count, 1))]),
        parameters=np.full(count, 0.2),
        duration=2e-5,
    )
    hot, cold = (
        solvers.lockstep()(mixed.take(np.flatnonzero(rows)), 1e-6).counts[2]
        for rows in (costly, ~costly)
    )
    return mixed, mixed.take(np.argsort(costly, kind="stable")), hot / cold


def from_python(work: Workload) -> Timing:
    sys.path.insert(0, str(ROOT / "build" / "python"))
    import lockstep

    parameters = dict(zip(("k1", "k2", "k3"), work.parameters.T, strict=True))

    def timing() -> float:
        start = time.perf_counter()
        lockstep.solve(
            MODEL, (0, work.duration), parameters=parameters, atol=1e-10, backend="cpu", threads=1
        )
        return (time.perf_counter() - start) / len(work)

    timing()
    return timing


def report(cells: list[Workload], quick: bool) -> Iterator[str]:
    """The first of the cells are of hydrogen."""
    turns, million = (1, 10_000) if quick else (15, 1_000_000)
    few, many = robertson(million // 100), robertson(million)
    yield "\n### Scaling\n\n| Measure | Result |\n|---|--:|"
    for own, share in zip(cells, (100, 500), strict=False):
        work = own.take(np.arange(million // share) % len(own))
        yield f"| Two threads over one: {work.name} | {ratio(each(work), each(work, 'threads=2'), turns):.2f} |"
    mixed, grouped, costs = uneven(cells[0], million // 30)
    yield f"| One cell in 32 at {costs:.0f} times the cost: interleaved over grouped | {ratio(each(mixed), each(grouped), turns):.2f} |"
    yield f"| Time for each system, {len(many):,} over {len(few):,} | {ratio(each(many), each(few), turns // 3 + 1):.2f} |"
    from_file = replace(few, model=MODEL)
    yield f"| A model file over the same functor by hand | {ratio(each(from_file), each(few), 3 * turns):.2f} |"
    yield f"| Python's `solve` over C++, {len(few):,} systems | {ratio(from_python(few), each(from_file), 3 * turns):.3f} |"
    if (BIN / "mpi_balance").exists():
        gain = subprocess.check_output(
            ["mpirun", "--oversubscribe", "-n", "2", BIN / "mpi_balance", str(million // 200)],
            text=True,
        )
        yield f"| MPI balancing on 2 ranks, all hot cells on one: gain | {float(gain):.2f} |"

    with tempfile.TemporaryDirectory() as folder:
        chain = {f"y{i}": f"{f'y{i - 1}*y{i - 1}' if i else 1} - 1e3*y{i}*y{i}" for i in range(500)}
        terms = " + ".join(f"sin({k}*y)/{k * k}" for k in range(1, 3001))
        for title, equations in (
            ("one state", {"y": "-y"}),
            ("500 states", chain),
            ("3,000 terms", {"y": f"1 - y + ({terms})/100"}),
        ):
            file = Path(folder, "new.yaml")
            file.write_text(
                json.dumps({"states": dict.fromkeys(equations, 1), "equations": equations})
            )
            yield f"| A new model's first result: {title} | {command('solve', file, '--t-end', 1, cache=folder)[0]:.2g} s |"
        compiling = command(
            "solve", MODEL, "--t-end", 1, "--backend", "cpu", "--compile", "always", cache=folder
        )
        yield f"| Compiling a small model | {compiling[0]:.1f} s |"
        tenth, whole = (
            command(
                "solve",
                MODEL,
                "--t-end",
                1e5,
                "--sweep",
                f"k1=0.004:0.4:{count}:log",
                "-o",
                Path(folder, "out.csv"),
                cache=folder,
            )
            for count in (million // 10, million)
        )
        yield f"| `solve`, {million:,} systems to CSV | {whole[0]:.1f} s, {whole[1]:.0f} MB |"
        yield f"| The same over a tenth as many: time, memory | {whole[0] / tenth[0]:.1f}, {whole[1] / tenth[1]:.1f} |"
        Path(folder, "cell.csv").write_text("T,P,Y_N2\n300,1e5,1\n")
        for file in ["gri30.yaml", *["example_data/n-hexane-NUIG-2015.yaml"] * (not quick)]:
            seconds, megabytes = command(
                "react",
                Path(ct.__file__).parent / "data" / file,
                "--cells",
                Path(folder, "cell.csv"),
                "--dt",
                0,
                "--backend",
                "cpu",
            )
            yield f"| Loading {Path(file).name} | {seconds:.2f} s, {megabytes:.0f} MB |"
    yield f"| `lockstep info` | {min(command('info')[0] for _ in range(turns)) * 1e3:.0f} ms |"

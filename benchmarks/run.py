"""Measures Lockstep against other solvers, and how it scales. docs/performance.md has the method.

Writes build/bench/report.md and two plots.
"""

import argparse
import os
import platform
import subprocess
import sys
from collections.abc import Iterator
from importlib.metadata import version

# One core against one core. These must be set before NumPy and JAX load.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
os.environ["JAX_PLATFORMS"] = "cpu"

import numpy as np
import plots
import scaling
import solvers
from compare import PEER_RTOL, Comparison, compare, fastest, in_turns, judge, loosest, reference
from workloads import DODECANE, GRI, HYDROGEN, OUTPUT, ROOT, Chemistry, Workload, cells, robertson

DIRK = "ARK436L2SA-DIRK-6-3-4"
METHODS = (
    "Rodas5P",
    "Rodas4",
    "Rodas4P",
    "ESDIRK547L2SA2-7-4-5",
    "ESDIRK436L2SA-6-3-4",
    DIRK,
    "Kvaerno-5-3-4",
    "SDIRK-5-3-4",
)
"""The default comes first."""
LINEAR_SOLVERS = ("dense", "lapack", "klu")
PARTS = ("chemistry", "dirk", "large", "robertson", "methods", "scaling", "kernels", "plots")


def chemistry_work(chemistry: Chemistry, count: int, quick: bool) -> list[Workload]:
    if quick:
        return [cells(chemistry, "mixing", 1e-6, 16)]
    return [
        cells(chemistry, kind, dt, count) for kind in ("mixing", "flame") for dt in (1e-6, 1e-4)
    ]


def against_cvode(work: Workload) -> Comparison:
    variants = {f"CVODE ({linear})": solvers.cvode(linear) for linear in LINEAR_SOLVERS}
    name = fastest(variants, work, 24 if work.chemistry else 512)
    return compare(solvers.lockstep(), name, variants[name], work)


def against_arkode(work: Workload) -> Comparison:
    table = "ARKODE_" + DIRK.replace("-", "_")
    variants = {
        f"ARKODE ({linear}, predictor {p})": solvers.arkode(linear, table, p)
        for linear in LINEAR_SOLVERS
        for p in (0, 1, 2)
    }
    name = fastest(variants, work, 8)
    # Its own tight run, at fourth order, would take many minutes.
    exact, part = reference("CVODE", solvers.cvode("lapack"), work), slice(256)
    ours = solvers.lockstep(f"method={DIRK}")
    return compare(ours, name, variants[name], work.take(part), exact[part])


def against_diffrax(work: Workload, quick: bool) -> Comparison:
    choices = (
        [("Kvaerno5", 16)]
        if quick
        else [(m, batch) for m in ("Kvaerno4", "Kvaerno5") for batch in (16, 256)]
    )
    variants = {
        f"diffrax ({method}, {batch} at once)": solvers.diffrax(method, batch)
        for method, batch in choices
    }
    name = fastest(variants, work, 256)
    # Its own tight run does not end within ten minutes.
    exact = reference("CVODE", solvers.cvode("dense"), work)
    return compare(solvers.lockstep(), name, variants[name], work, exact)


def table(title: str, rows: list[Comparison]) -> Iterator[str]:
    yield f"\n### {title}\n"
    yield "| Work | Peer | Its µs | Its errors | Our rtol | Our µs | Our errors | Ratio | At equal rtol |"
    yield "|---|---|--:|--:|--:|--:|--:|--:|--:|"
    for c in rows:
        theirs, ours = (
            f"{p.seconds * 1e6:.1f} | {p.median:.1e}, {p.worst:.1e}" for p in (c.theirs, c.ours)
        )
        equal = c.theirs.seconds / c.ours_at_equal_tolerance.seconds
        yield f"| {c.work} | {c.peer} | {theirs} | {c.ours.rtol:.1e} | {ours} | {c.ratio:.1f} | {equal:.1f} |"
    if len({c.work for c in rows}) > 1:
        yield f"\nGeometric mean: **{np.exp(np.mean(np.log([c.ratio for c in rows]))):.1f}**"


def method_table(works: list[Workload]) -> Iterator[str]:
    """Each method's time at CVODE's error, over the default's."""
    yield "\n### Methods: time at equal error, relative to the default\n\n| Method | Time |\n|---|--:|"
    peer = solvers.cvode("lapack")
    methods = [solvers.lockstep(f"method={name}") for name in METHODS]
    ratios = []
    for work in works:
        exact = reference("CVODE", peer, work)
        goal = judge(peer(work, PEER_RTOL), PEER_RTOL, exact)
        entrants = [(ours, loosest(ours, work, exact, goal)) for ours in methods]
        points = in_turns(entrants, work, exact, 5)
        ratios.append([point.seconds / points[0].seconds for point in points])
    for name, ratio in zip(METHODS, np.exp(np.log(ratios).mean(axis=0)), strict=True):
        yield f"| {name} | {ratio:.2f} |"


def report(parts: list[str], quick: bool, mechanisms: list[Chemistry]) -> Iterator[str]:
    with open("/proc/cpuinfo") as file:
        processor = next(
            (line.split(":")[1].strip() for line in file if "model name" in line),
            platform.machine(),
        )
    info = subprocess.check_output([ROOT / "build/bin/lockstep", "info"], text=True)
    peers = ", ".join(f"{name} {version(name)}" for name in ("cantera", "diffrax", "jax"))
    yield f"{processor}; {'; '.join(info.splitlines())}; {peers}"
    hydrogen, methane = chemistry_work(HYDROGEN, 1024, quick), chemistry_work(GRI, 512, quick)
    sweep = robertson(16 if quick else 2048)

    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    if "chemistry" in parts:
        for name, works in (("Hydrogen", hydrogen), ("GRI-Mech 3.0", methane)):
            yield from table(f"{name} against CVODE", [against_cvode(work) for work in works])
            yield from table(
                f"{name} against Cantera",
                [compare(solvers.lockstep(), "Cantera", solvers.cantera, work) for work in works],
            )
    if "dirk" in parts:
        yield from table(
            f"{DIRK} against ARKODE",
            [against_arkode(work) for work in (hydrogen if quick else methane)],
        )
    if "large" in parts and not quick:
        yield from table(
            "Larger mechanisms against CVODE",
            [
                against_cvode(cells(chemistry, "mixing", dt, 128))
                for chemistry in mechanisms
                for dt in (1e-6, 1e-4)
            ],
        )
    if "robertson" in parts:
        yield from table(
            "Robertson",
            [
                compare(solvers.lockstep(), "Boost.odeint", solvers.odeint, sweep),
                against_cvode(sweep),
                against_diffrax(sweep.take(slice(512)), quick),
            ],
        )
    if "methods" in parts:
        yield from method_table(hydrogen if quick else [*hydrogen, methane[0], methane[2]])
    if "kernels" in parts:
        yield "\n### Kernels\n\n" + subprocess.check_output(
            [ROOT / "build/bin/profile", "gri30.yaml", "CH4"], text=True
        )
    if "plots" in parts:
        plots.work_precision(
            [hydrogen[0].take(slice(256)), methane[0].take(slice(128)), sweep], quick
        )
    os.sched_setaffinity(0, cores)

    if "plots" in parts:
        plots.throughput([hydrogen[0], methane[0], sweep], "none usable" not in info, quick)
    if "scaling" in parts:
        yield from scaling.report(hydrogen[0], methane[0], quick)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny work, whose times mean nothing")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument(
        "--mechanism",
        nargs=2,
        action="append",
        default=[],
        metavar=("FILE", "FUEL"),
        help="one more for the part `large`",
    )
    options = parser.parse_args()
    more = [Chemistry(os.path.basename(file), file, fuel) for file, fuel in options.mechanism]
    OUTPUT.mkdir(parents=True, exist_ok=True)
    with open(OUTPUT / "report.md", "w") as file:
        for line in report(options.only, options.quick, [DODECANE, *more]):
            for stream in (sys.stdout, file):
                print(line, file=stream, flush=True)


if __name__ == "__main__":
    main()

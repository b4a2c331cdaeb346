"""The likelihood and gradient of PEtab problems at many points, against AMICI."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tables
from populations import RTOLS, microseconds
from workloads import OUTPUT, ROOT, Array

sys.path.insert(0, str(ROOT / "build" / "python"))
import lockstep

AMICI = ROOT / "build" / "amici" / "bin"
FEW = 6


def error(got: Array, exact: Array) -> float:
    """The largest of any point, in its likelihood, or in its gradient over that's largest entry."""
    difference = np.nan_to_num(abs(got[:FEW] - exact), nan=np.inf)
    return float(
        max(
            (difference[:, 0] / abs(exact[:, 0])).max(),
            (difference[:, 1:].max(1) / abs(exact[:, 1:]).max(1)).max(),
        )
    )


def row(file: Path, quick: bool) -> str:
    name = file.parent.name
    problems = [
        lockstep.PetabProblem(file, backend="cpu", threads=1, compile=when)
        for when in ("never", "never" if quick else "always")
    ]
    shifts = np.random.default_rng(2).uniform(
        -0.3, 0.3, (FEW if quick else 256, len(problems[0].names))
    )
    points = np.clip(problems[0].nominal + shifts, problems[0].lower, problems[0].upper)
    ways = [
        lambda _, p=p: np.column_stack(p.log_likelihood(points, gradient=True)) for p in problems
    ]
    found = [way(0) for way in ways]
    if quick:
        return tables.row(name, "", *(tables.rounded(microseconds(way, 0) / 1e3) for way in ways))
    named = [dict(zip(problems[0].names, x, strict=True)) for x in points[:FEW].tolist()]
    command = [
        AMICI / "python",
        ROOT / "benchmarks" / "amici_peer.py",
        file,
        OUTPUT / "amici" / name,
    ]
    environment = os.environ | {"PATH": f"{AMICI}:{os.environ['PATH']}"}
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment
    ) as peer:

        def ask(method: str, rtol: float) -> tuple[float, Array]:
            print(json.dumps([method, rtol, named]), file=peer.stdin, flush=True)
            answer = next(line for line in peer.stdout or () if line.startswith("answer: "))
            seconds, rows = json.loads(answer.partition(" ")[2])
            return seconds / FEW * 1e3, np.array(rows, float)

        exact = ask("forward", 1e-9)[1]
        target, theirs = error(found[0], exact), []
        for method in ("forward", "adjoint"):
            rtol = next(x for x in RTOLS if error(ask(method, x)[1], exact) <= target)
            theirs.append(min(ask(method, rtol)[0] for _ in range(2)))
    ours = [microseconds(way, 0) / 1e3 for way in ways]
    figures = *ours, *theirs, *(min(theirs) / own for own in ours)
    return tables.row(name, tables.short(target), *map(tables.rounded, figures))


def report(files: list[Path], quick: bool) -> Iterator[str]:
    times = ["Interpreted ms", "Compiled ms", "AMICI forward ms", "AMICI adjoint ms"]
    yield tables.heading(
        "PEtab: a likelihood and its gradient",
        ["Problem"],
        ["Error", *times, "Ratio interpreted", "Ratio compiled"],
    )
    for file in [ROOT / "examples" / "petab" / "problem.yaml"] if quick else files:
        yield row(file, quick)

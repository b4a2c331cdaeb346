"""Against another commit at its default settings, at equal error."""

from collections.abc import Iterator
from dataclasses import replace

import compare
import solvers
import tables
import workloads
from compare import DEFAULT_RTOL, Entrant
from workloads import HYDROGEN, Chemistry, Workload

SLACK = 1.2
"""Our 99th-percentile error may be so many times the other's."""
GOOD_ENOUGH = {"double": 1e-7, "mixed": 1e-5}
"""Or this, if that is more."""


def _table(title: str, works: list[Workload], precisions: list[str]) -> Iterator[str]:
    columns = [f"{p.title()}: {what}" for p in precisions for what in ("rtol", "errors", "ratio")]
    yield tables.heading(title, ["Work"], ["Its µs", "Its errors", *columns])
    theirs, ratios = solvers.lockstep(folder=solvers.EARLIER), []
    for work in works:
        exact = compare.reference("earlier", theirs, work, 1e-10)
        entrants = [(Entrant("the earlier commit", theirs, exact), DEFAULT_RTOL)]
        error = entrants[0][0].run(work, DEFAULT_RTOL).worst
        for precision in precisions:
            ours = Entrant(precision, solvers.lockstep(f"precision={precision}"), exact)
            goal = max(SLACK * error, GOOD_ENOUGH[precision])
            entrants.append((ours, compare.tightened(ours, work, goal)))
        old, *new = compare.in_turns(entrants, work)
        ratios.append([old.seconds / point.seconds for point in new])
        cells = [tables.rounded(old.seconds * 1e6), tables.errors(old)]
        for point, ratio in zip(new, ratios[-1], strict=True):
            cells += [tables.short(point.rtol), tables.errors(point), f"{ratio:.2f}"]
        yield tables.row(work.name, *cells)
    means = [f"**{tables.geometric_mean(column):.2f}**" for column in zip(*ratios, strict=True)]
    yield tables.row("geometric mean", "", "", *(cell for mean in means for cell in ("", "", mean)))


def report(
    commit: str, fuels: list[Chemistry], ignitions: list[Workload], quick: bool
) -> Iterator[str]:
    def cells(kind: str, steps: list[float]) -> list[Workload]:
        return [
            workloads.cells(fuel, kind, dt, 16 if quick else 1024 if fuel == HYDROGEN else 512)
            for fuel in fuels
            for dt in steps
        ]

    both, systems = list(GOOD_ENOUGH), 16 if quick else 1024
    alone = [replace(work.take(slice(128)), batch=1) for work in cells("mixing", [1e-6, 1e-4])]
    sweep = workloads.robertson(2 * systems)
    as_file = replace(
        sweep, name="Robertson, as a file", model=workloads.ROOT / "examples/robertson.yaml"
    )
    for title, works, precisions in (
        ("a warm mesh", cells("mesh", [1e-9, 1e-8, 1e-7, 1e-6]), both),
        ("mixing cells", cells("mixing", [1e-7, 1e-6, 1e-5, 1e-4]), both),
        ("one cell in a call", alone, both),
        ("one ignition", ignitions, both),
        ("sweeps", [sweep, as_file, workloads.oscillators(systems)], ["double"]),
    ):
        yield from _table(f"Against {commit}: {title}", works, precisions)

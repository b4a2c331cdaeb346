"""Measures Lockstep against other solvers, and how it scales. docs/performance.md has the method.

Writes build/bench/report.md and two plots.
"""

import argparse
import os
import platform
import subprocess
import sys
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

# One core against one core. These must be set before NumPy and JAX load.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
os.environ["JAX_PLATFORMS"] = "cpu"

import adjoints
import against
import compare
import fitting
import growth
import laboratory
import peers
import plots
import populations
import rates
import scaling
import sensitivities
import small_calls
import solvers
import tables
import workloads
from compare import DEFAULT_RTOL, Entrant, in_turns, loosest
from workloads import DODECANE, GRI, HEXANE, HYDROGEN, OUTPUT, ROOT, Chemistry, Workload, cells

import openfoam

DIRK = "ARK436L2SA-DIRK-6-3-4"
METHODS = (
    "Rodas5P",
    "Rodas4",
    "Rodas4P",
    "ESDIRK547L2SA-7-4-5",
    "ESDIRK547L2SA2-7-4-5",
    "ESDIRK436L2SA-6-3-4",
    DIRK,
    "Kvaerno-5-3-4",
    "SDIRK-5-3-4",
)


class Report:
    """Each part is a method that yields lines."""

    PARTS = (
        "chemistry",
        "batches",
        "cantera",
        "dirk",
        "large",
        "ignition",
        "robertson",
        "atmosphere",
        "sbml",
        "populations",
        "sensitivities",
        "adjoints",
        "petab",
        "laboratory",
        "calls",
        "interpreter",
        "methods",
        "rates",
        "earlier",
        "kernels",
        "plots",
        "scaling",
        "growth",
        "openfoam",
        "sandia",
    )

    def __init__(
        self,
        quick: bool,
        mechanisms: list[Chemistry],
        models: list[tuple[Path, float]],
        against: str | None,
        problems: list[Path],
    ) -> None:
        self.quick, self.mechanisms, self.against = quick, mechanisms, against
        self.models = models or [(ROOT / "examples" / "cascade.xml", 20)]
        self.problems = problems
        self.published = [file for file, _ in models]
        self.cores = os.sched_getaffinity(0)
        self.info = subprocess.check_output([ROOT / "build/bin/lockstep", "info"], text=True)
        widest = next(name for name in ("AVX-512", "AVX2", "NEON", "baseline") if name in self.info)
        self.sets = {widest: ""} | ({"AVX2": "avx2"} if widest == "AVX-512" else {})
        self.fuels = [HYDROGEN] if quick else [HYDROGEN, GRI]
        self.sweep = workloads.robertson(16 if quick else 2048)

    def lines(self, parts: list[str]) -> Iterator[str]:
        with open("/proc/cpuinfo") as file:
            names = (line.split(":")[1].strip() for line in file if "model name" in line)
            processor = next(names, platform.machine())
        packages = ", ".join(
            f"{name} {version(name)}"
            for name in ("cantera", "diffrax", "jax", "libroadrunner", "musica", "pyjac")
        )
        yield f"{processor}; {'; '.join(self.info.splitlines())}; {packages}"
        for part in parts:
            os.sched_setaffinity(
                0, self.cores if part in ("plots", "scaling", "openfoam") else {max(self.cores)}
            )
            yield from getattr(self, part)()

    def cells(self, chemistry: Chemistry, kind: str) -> list[Workload]:
        steps = (1e-9, 1e-8, 1e-7, 1e-6) if kind == "mesh" else (1e-6, 1e-4)
        if self.quick:
            return [cells(chemistry, kind, 1e-6, 16)]
        return [cells(chemistry, kind, dt, 1024 if chemistry == HYDROGEN else 512) for dt in steps]

    def table(
        self,
        title: str,
        rows: Iterable[tuple[Workload, list[Entrant]]],
        options: str = "",
        mixed: bool = False,
    ) -> Iterator[str]:
        sides = {name: solvers.lockstep(options, isa=isa) for name, isa in self.sets.items()}
        if mixed:
            sides["Mixed"] = solvers.lockstep(f"{options} precision=mixed")

        def against(work: Workload, rivals: list[Entrant]) -> compare.Comparison:
            ours = [Entrant("Lockstep", side, rivals[0].exact) for side in sides.values()]
            return compare.compare(ours, rivals, work)

        return tables.comparisons(title, list(sides), (against(*row) for row in rows))

    def chemistry(self) -> Iterator[str]:
        for fuel in self.fuels:
            for title, kinds in (("a warm mesh", ["mesh"]), ("cold starts", ["mixing", "flame"])):
                works = [work for kind in kinds for work in self.cells(fuel, kind)]
                yield from self.table(
                    f"{fuel.name}: {title}", ((w, peers.cvode(w)) for w in works), mixed=True
                )

    def batches(self) -> Iterator[str]:
        def rows() -> Iterator[tuple[Workload, list[Entrant]]]:
            for fuel in self.fuels:
                work = self.cells(fuel, "mixing")[0].take(slice(128))
                rivals = peers.cvode(work)
                for batch in (1,) if self.quick else (1, 2, 4, 16):
                    yield replace(work, name=f"{fuel.name}, {batch} in a call", batch=batch), rivals

        return self.table("Small batches of mixing cells, 1e-6 s", rows())

    def cantera(self) -> Iterator[str]:
        works = [
            self.cells(fuel, kind)[-1 if kind == "mesh" else 0].take(slice(None, None, 2))
            for fuel in self.fuels
            for kind in ("mesh", "mixing")
        ]
        return self.table("Cantera", ((w, peers.cantera(w)) for w in works))

    def dirk(self) -> Iterator[str]:
        works = [self.cells(fuel, "mixing")[0].take(slice(128)) for fuel in self.fuels]
        return self.table(
            f"Both with {DIRK}", ((w, peers.arkode(w, DIRK)) for w in works), f"method={DIRK}"
        )

    def large(self) -> Iterator[str]:
        works = [] if self.quick else [cells(m, "mixing", 1e-6, 128) for m in self.mechanisms]
        return self.table("Larger mechanisms", ((w, peers.cvode(w)) for w in works), mixed=True)

    def ignitions(self) -> list[Workload]:
        if self.quick:
            return [workloads.one_ignition(HYDROGEN, 1400, 1e-5)]
        parts = [
            workloads.one_ignition(workloads.submechanism(HEXANE, n), 1400, 1e-3)
            for n in (250, 600)
        ]
        return [*parts, workloads.one_ignition(HEXANE, 1000, 1e-2)]

    def ignition(self) -> Iterator[str]:
        return self.table("One ignition", ((w, peers.sparse_cantera(w)) for w in self.ignitions()))

    def robertson(self) -> Iterator[str]:
        work, few = self.sweep, self.sweep.take(slice(512))
        return self.table(
            "Robertson's problem",
            [
                (work, peers.odeint(work)),
                (work, peers.cvode(work)),
                (few, peers.diffrax(few, self.quick)),
            ],
        )

    def atmosphere(self) -> Iterator[str]:
        return self.table("Atmospheric chemistry", [peers.micm(self.quick)])

    def sbml(self) -> Iterator[str]:
        rows = (peers.libroadrunner(file, end, self.quick) for file, end in self.models)
        return self.table("SBML", rows, "compile=never" if self.quick else "")

    def populations(self) -> Iterator[str]:
        return populations.report(self.published, self.quick)

    def sensitivities(self) -> Iterator[str]:
        return sensitivities.report(self.quick)

    def adjoints(self) -> Iterator[str]:
        return adjoints.report(self.quick)

    def petab(self) -> Iterator[str]:
        return fitting.report(self.problems, self.quick)

    def laboratory(self) -> Iterator[str]:
        return laboratory.report(self.quick)

    def calls(self) -> Iterator[str]:
        return small_calls.report(self.quick)

    def interpreter(self) -> Iterator[str]:
        import atmosphere

        yield tables.heading(
            "Models: interpreted and compiled",
            ["Model"],
            ["Interpreted µs", "Compiled µs", "Ratio"],
        )
        works = [replace(self.sweep, model=scaling.MODEL)]
        works += [] if self.quick else [workloads.oscillators(1024), atmosphere.ts1(32).work]
        for work in works:
            sides = [
                Entrant("", solvers.lockstep(f"compile={when}"), work.states)
                for when in ("never", "always")
            ]
            slow, fast = (
                point.seconds for point in in_turns([(side, DEFAULT_RTOL) for side in sides], work)
            )
            yield tables.row(work.name, *map(tables.rounded, (slow * 1e6, fast * 1e6, slow / fast)))

    def methods(self) -> Iterator[str]:
        yield tables.heading(
            "Methods: time at the same accuracy, relative to the default",
            ["Method"],
            [fuel.name for fuel in self.fuels],
        )
        ratios = []
        for work in (self.cells(fuel, "mixing")[0].take(slice(128)) for fuel in self.fuels):
            methods = [
                Entrant(name, solvers.lockstep(f"method={name}"), peers.exact(work))
                for name in ("", *METHODS)
            ]
            default, *named = in_turns([(m, loosest(m, work).rtol) for m in methods], work)
            ratios.append([point.seconds / default.seconds for point in named])
        for name, by_fuel in zip(METHODS, zip(*ratios, strict=True), strict=True):
            yield tables.row(name, *map(tables.rounded, by_fuel))

    def earlier(self) -> Iterator[str]:
        return (
            against.report(self.against, self.fuels, self.ignitions(), self.quick)
            if self.against
            else iter(())
        )

    def kernels(self) -> Iterator[str]:
        yield "\n### Kernels\n"
        for program in ("profile", "profile_avx2")[: len(self.sets)]:
            yield subprocess.check_output(
                [ROOT / "build/bin" / program, "gri30.yaml", "CH4"], text=True
            )

    def plots(self) -> Iterator[str]:
        works = [*(self.cells(fuel, "mixing")[0] for fuel in self.fuels), self.sweep]
        plots.work_precision([w.take(slice(128)) if w.chemistry else w for w in works], self.quick)
        plots.throughput(works, "none usable" not in self.info, self.quick)
        yield f"\nThe plots are in {OUTPUT.relative_to(ROOT)}."

    def growth(self) -> Iterator[str]:
        return growth.report(self.quick)

    def openfoam(self) -> Iterator[str]:
        return openfoam.report(self.quick)

    def sandia(self) -> Iterator[str]:
        return openfoam.sandia(self.quick)

    def rates(self) -> Iterator[str]:
        return rates.report([self.cells(fuel, "mixing")[0] for fuel in self.fuels])

    def scaling(self) -> Iterator[str]:
        return scaling.report([self.cells(fuel, "mixing")[0] for fuel in self.fuels], self.quick)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny work, whose times mean nothing")
    parser.add_argument("--only", nargs="+", choices=Report.PARTS, default=Report.PARTS)
    parser.add_argument(
        "--against", metavar="COMMIT", help="./dev builds it for the part `earlier`"
    )
    parser.add_argument(
        "--mechanism",
        nargs=2,
        action="append",
        default=[],
        metavar=("FILE", "FUEL"),
        help="one more for the part `large`",
    )
    parser.add_argument(
        "--sbml",
        nargs=2,
        action="append",
        default=[],
        metavar=("FILE", "T_END"),
        help="a model for the parts `sbml` and `populations`, in place of a small one of our own",
    )
    parser.add_argument(
        "--petab",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a problem for the part `petab`; ./dev builds AMICI for it",
    )
    options = parser.parse_args()
    models = [(Path(file), float(end)) for file, end in options.sbml]
    warnings.filterwarnings("ignore", "NasaPoly2")
    more = [Chemistry(os.path.basename(file), file, fuel) for file, fuel in options.mechanism]
    OUTPUT.mkdir(parents=True, exist_ok=True)
    if options.quick:
        compare.TURNS_SECONDS = 0
    with open(OUTPUT / "report.md", "w") as file:
        for line in Report(
            options.quick, [DODECANE, *more], models, options.against, options.petab
        ).lines(options.only):
            for stream in (sys.stdout, file):
                print(line, file=stream, flush=True)


if __name__ == "__main__":
    main()

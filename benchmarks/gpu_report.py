"""The fused kernels' resources, counts and estimated times, as Markdown.

Fails if a default kernel spills, if a default team is estimated slower than a thread on an A100, or if the
thread kernel uses its warps or sectors poorly.
"""

import argparse
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import tables
from gpu_counting import (
    Case,
    Resources,
    cache_of,
    count_on,
    like_cells,
    resources,
    run,
    simulate,
    write_cells,
)
from gpu_estimate import GPUS, Counts, Gpu, nanoseconds, resident_blocks
from workloads import AMMONIA, DODECANE, GRI, HEXANE, HYDROGEN, ROOT, cells, submechanism

A100 = next(gpu for gpu in GPUS if gpu.name == "A100")
MIXED = "precision=mixed"
ROBERTSON = Case("Robertson", ("robertson", 32), (1e2, 1e5))
COUNTED = {
    "private_bytes": "Private bytes",
    "table_bytes": "Table bytes",
    "missed_bytes": "Of those, missed",
    "warp_instructions": "Warp instructions",
    "double_instructions": "In double",
    "wavefronts": "Wavefronts",
}
CHUNKS = 8
"""In which a large call's host arrays go through."""


class Report:
    def __init__(self, cases: list[Case], pool: ThreadPoolExecutor, quick: bool) -> None:
        self.cases, self.pool, self.quick = cases, pool, quick
        self.counts = dict(zip(cases, pool.map(lambda c: count_on(GPUS, c), cases), strict=True))
        # ptxas takes seconds, so each kernel is assembled once, and two at a time.
        wanted = {self._kernel(case, gpu) for case in cases for gpu in GPUS}
        list(pool.map(lambda key: resources(*key), wanted))

    def _kernel(self, case: Case, gpu: Gpu) -> tuple[str, str, Path | None]:
        name = self.counts[case][gpu]["longest_launch"]["kernel"]
        return name, (A100 if self.quick else gpu).architecture, cache_of(case)

    def used(self, case: Case, gpu: Gpu = A100) -> Resources:
        return resources(*self._kernel(case, gpu))

    def estimate(self, case: Case, gpu: Gpu, counts: Counts | None = None) -> tuple[float, str]:
        return nanoseconds(gpu, counts or self.counts[case][gpu], self.used(case, gpu).registers)

    def print_counts(self) -> None:
        more = ["Threads", "Registers", "Spilled bytes", "Systems resident"]
        print(
            tables.heading("For each system and step, sm_80", ["Work"], [*COUNTED.values(), *more])
        )
        for case in self.cases:
            counts, used = self.counts[case][A100], self.used(case)
            launch = counts["longest_launch"]
            in_block = launch["block_rows" if "team_kernel" in launch["kernel"] else "threads"]
            resident = in_block * resident_blocks(A100, launch, used.registers)
            numbers = [counts[key] for key in COUNTED]
            numbers += [launch["threads"] // in_block, used.registers, used.spilled, resident]
            print(tables.row(case.name, *(f"{number:,.0f}" for number in numbers)))

    def print_estimates(self) -> None:
        title = "Estimated ns for each system and step, and what limits it most"
        print(tables.heading(title, ["Work"], [gpu.name for gpu in GPUS]))
        for case in self.cases:
            estimates = (self.estimate(case, gpu) for gpu in GPUS)
            print(tables.row(case.name, *(f"{tables.rounded(t)} {why}" for t, why in estimates)))

    def print_whole_calls(self, cases: list[Case]) -> None:
        """The host's packing, the link and the kernel overlap, but for one chunk."""
        packing = {
            n: run("packing", n, 20_000 if self.quick else 400_000)
            for n in {c.values for c in cases}
        }
        title = (
            "Estimated ns for each cell, in a call of one step on host arrays laid out by species"
        )
        print(tables.heading(title, ["Work"], ["Packing, measured here", *(g.name for g in GPUS)]))
        for case in cases:
            # The kernel's part has its loading and storing, and all of the sum of the outcomes.
            whole, on_host = (
                simulate(case, case.ends[0], A100.shared_for_a_block),
                packing[case.values][3],
            )
            row = [on_host]
            for gpu in GPUS:
                kernel = self.estimate(case, gpu, whole)[0] / whole["attempts"]
                link = 8 * case.values / gpu.link_gigabytes_a_second
                row.append(
                    max(kernel, link, on_host) * (1 - 1 / CHUNKS)
                    + (kernel + 2 * link + on_host) / CHUNKS
                )
            print(tables.row(case.name, *map(tables.rounded, row)))
        ways = [
            f"{layout}, {how}"
            for layout in ("By cell", "By species")
            for how in ("a row at a time", "now")
        ]
        print(tables.heading("Measured ns to pack and unpack a cell", ["Values"], ways))
        for values, times in sorted(packing.items()):
            print(tables.row(str(values), *map(tables.rounded, times)))

    def spills(self, cases: list[Case]) -> list[int]:
        keys = [
            (self._kernel(case, A100)[0], a, None) for case in cases for a in ("sm_80", "sm_90")
        ]
        return list(self.pool.map(lambda key: resources(*key).spilled, keys))


def print_measured() -> None:
    print(
        tables.heading(
            "Measured ns for each cell and step, with its share of the call", ["Work"], ["ns"]
        )
    )
    for chemistry in (HYDROGEN, GRI):
        count = max(160_000_000 // chemistry.gas().n_species ** 2, 16384)
        for team, options in (("1", ""), ("auto", ""), ("auto", MIXED)):
            case = like_cells(chemistry, team, options, count)
            attempts, seconds = run("gpu_times", *case.arguments, 20 * case.ends[0])
            print(tables.row(case.name, tables.rounded(1e9 * seconds / attempts)), flush=True)


def uses_threads_well() -> bool:
    work = cells(HYDROGEN, "mixing", 1e-6, 256)
    file = write_cells("mixing", np.column_stack([work.parameters, work.states]))
    found = simulate(Case("", ("cells", HYDROGEN.file, "", file, "team=1"), (0, 0)), 1e-6)
    print(
        f"Unlike hydrogen cells, a thread each: {found['active']:.1%} of threads active, {found['useful']:.1%} of each sector used"
    )
    return bool(found["active"] >= 0.85 and found["useful"] >= 0.9)


def further_cases(models: list[tuple[Path, float]]) -> list[Case]:
    cases = [like_cells(GRI, "auto", "method=ESDIRK547L2SA-7-4-5")]
    for chemistry in (submechanism(GRI, 20), AMMONIA, DODECANE, submechanism(HEXANE, 150)):
        cases += [like_cells(chemistry, *how) for how in (["1"], ["auto"], ["auto", MIXED])]
    cases.append(like_cells(HEXANE, "1", step=1e-16))
    return cases + [Case(file.stem, ("model", file, 32), (end / 10, end)) for file, end in models]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="two mechanisms, and one architecture's registers"
    )
    parser.add_argument("--measure", action="store_true", help="also time on this machine's GPU")
    parser.add_argument(
        "--sbml",
        nargs=2,
        action="append",
        metavar=("FILE", "T_END"),
        help="a model, in place of a small one of our own",
    )
    given = parser.parse_args()
    models = [
        (Path(f), float(end)) for f, end in given.sbml or [(ROOT / "examples/cascade.xml", 20)]
    ]
    if given.measure:
        print_measured()
    threads = [like_cells(chemistry, "1") for chemistry in (HYDROGEN, GRI)]
    teams = [like_cells(chemistry, "auto") for chemistry in (HYDROGEN, GRI)]
    mixed = [like_cells(chemistry, "auto", MIXED) for chemistry in (HYDROGEN, GRI)]
    cases = [case for three in zip(threads, teams, mixed, strict=True) for case in three]
    with ThreadPoolExecutor(2) as pool:
        well = pool.submit(uses_threads_well)
        report = Report(
            [*cases, ROBERTSON, *([] if given.quick else further_cases(models))], pool, given.quick
        )
        good = well.result()
        report.print_counts()
        report.print_estimates()
        report.print_whole_calls([teams[1], mixed[1]])
        spills = [*report.spills(teams + mixed), report.used(ROBERTSON).spilled]
    print(
        f"\nBytes spilled by the default teams on sm_80 and sm_90, and by Robertson's kernel: {spills}"
    )
    faster = all(
        report.estimate(team, A100)[0] < report.estimate(thread, A100)[0]
        for thread, team in zip(threads, teams, strict=True)
    )
    return 0 if good and faster and not any(spills) else 1


if __name__ == "__main__":
    sys.exit(main())

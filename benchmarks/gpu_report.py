"""The fused kernels' resources, counts and estimated times, as Markdown.

Fails if a default kernel spills, if a default team is estimated slower than a thread on an A100, or if the
thread kernel uses its warps or sectors poorly.
"""

import argparse
import functools
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from gpu_estimate import GPUS, Gpu, bounds, resident_blocks
from workloads import (
    AMMONIA,
    DODECANE,
    GRI,
    HEXANE,
    HYDROGEN,
    OUTPUT,
    ROOT,
    Chemistry,
    cells,
    submechanism,
)

BUILD = ROOT / "build"

A100 = next(gpu for gpu in GPUS if gpu.name == "A100")


@dataclass(frozen=True)
class Resources:
    registers: int
    spilled: int
    seconds: float


def object_with(kernel: str) -> Path:
    files = [
        *BUILD.glob("kernels/**/cell_double_rosenbrock_*.o"),
        *BUILD.glob("tests/**/functors.cu.o"),
    ]
    return next(file for file in files if f".entry {kernel}".encode() in file.read_bytes())


@functools.cache
def resources(kernel: str, architecture: str) -> Resources:
    """Assembles the PTX that the library holds, as the driver would."""
    binary = object_with(kernel).read_bytes()
    start = binary.index(b"\n.version")
    with tempfile.NamedTemporaryFile(suffix=".ptx") as ptx:
        ptx.write(binary[start : binary.index(b"\0", start)])
        ptx.flush()
        began = time.perf_counter()
        command = ["ptxas", "-v", f"-arch={architecture}", "-e", kernel, "-o", os.devnull, ptx.name]
        said = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    found = re.search(rf"{kernel}\n.* (\d+) bytes spill stores.*\n.*Used (\d+) registers", said)
    assert found, said
    return Resources(int(found[2]), int(found[1]), time.perf_counter() - began)


def run(program: str, *arguments: object, **environment: str) -> list[float]:
    command = [BUILD / "bin" / program, *map(str, arguments)]
    return [
        float(word)
        for word in subprocess.check_output(command, env=os.environ | environment).split()
    ]


def simulate(shared_bytes: int, *arguments: object) -> dict[str, Any]:
    with tempfile.NamedTemporaryFile() as file:
        attempts, _, active, useful = run(
            "gpu_counts",
            *arguments,
            GPUSIM_COUNTS=file.name,
            GPUSIM_SHARED=str(shared_bytes),
            GPUSIM_MEMORY="4e9",
        )
        return json.load(file) | {"attempts": attempts, "active": active, "useful": useful}


def write_cells(name: str, rows: Any) -> Path:
    path = OUTPUT / "cache" / f"{name}.bin"
    path.parent.mkdir(parents=True, exist_ok=True)
    np.asarray(rows).tofile(path)
    return path


def like_cells(chemistry: Chemistry, count: int) -> Path:
    """Copies of one cell with a little of every species, which keep a warp's threads together."""
    gas = chemistry.gas()
    gas.TP = 1500, 3e5
    gas.set_equivalence_ratio(1, chemistry.fuel, "O2:1,N2:3.76")
    gas.Y = gas.Y + 1e-7
    return write_cells(
        f"{chemistry.name}-{count}", np.tile([gas.density, gas.T, *gas.Y], (count, 1))
    )


def as_whole_warp(counts: dict[str, Any]) -> dict[str, Any]:
    """From one thread's cell to 32 like ones, which share its instructions and its reads of tables."""
    factors = {"attempts": 32, "private_bytes": 32, "private_wavefronts": 2}
    return counts | {key: factor * counts[key] for key, factor in factors.items()}


def has_room(gpu: Gpu, counts: dict[str, Any]) -> bool:
    """Whether a run's memory would be placed on this GPU as it was there."""
    launch = counts["longest_launch"]
    if launch["shared_bytes"] == 0:
        return "fused_kernel" in launch["kernel"]
    on_chip = counts["private_bytes"] < 100_000 * counts["attempts"]
    return bool(on_chip and 2 * (launch["shared_bytes"] + 1024) < gpu.shared_for_a_block)


def count_on(
    gpus: list[Gpu], chemistry: Chemistry, team: str, file: Path
) -> dict[Gpu, dict[str, Any]]:
    """Runs again only for a GPU that would place the memory otherwise."""
    found: dict[Gpu, dict[str, Any]] = {}
    counts = None
    # A few steps, but only one of the mechanism that is slowest to simulate.
    dt = 1e-15 if chemistry is HEXANE else 1e-10
    for gpu in sorted(gpus, key=lambda gpu: -gpu.shared_kilobytes):
        if counts is None or not has_room(gpu, counts):
            counts = simulate(
                gpu.shared_for_a_block, chemistry.file, chemistry.phase, file, dt, team
            )
        found[gpu] = as_whole_warp(counts) if team == "1" else counts
    return found


def table(header: list[str], rows: list[list[str]]) -> None:
    for row in (header, ["---", *["--:"] * (len(header) - 1)], *rows):
        print(f"| {' | '.join(row)} |")
    print(flush=True)


def kernel_of(counts: dict[str, Any]) -> str:
    return str(counts["longest_launch"]["kernel"])


def estimate(gpu: Gpu, counts: dict[str, Any], architecture: str) -> tuple[float, str]:
    limits = bounds(gpu, counts, resources(kernel_of(counts), architecture).registers)
    return max(limits.values()) / counts["attempts"], max(limits, key=lambda name: limits[name])


def measured(chemistry: Chemistry, team: str) -> str:
    count = 20_000_000 // chemistry.gas().n_species ** 2 * 8
    attempts, seconds = run(
        "gpu_times",
        chemistry.file,
        chemistry.phase,
        like_cells(chemistry, max(count, 16384)),
        1e-7,
        team,
    )
    return f"{1e9 * seconds / attempts:,.0f}"


def report_steps(
    mechanisms: list[Chemistry], pool: ThreadPoolExecutor, quick: bool, measure: bool
) -> bool:
    # The largest is left to threads by `auto`.
    cases = [(c, team) for c in mechanisms for team in ("1", "128" if c is HEXANE else "auto")]
    files = [like_cells(chemistry, 1 if team == "1" else 2) for chemistry, team in cases]
    counted = list(pool.map(lambda case, file: count_on(GPUS, *case, file), cases, files))
    architecture = {gpu: A100.architecture if quick else gpu.architecture for gpu in GPUS}
    wanted = {
        (kernel_of(counts), architecture[gpu])
        for by_gpu in counted
        for gpu, counts in by_gpu.items()
    }
    list(pool.map(lambda pair: resources(*pair), wanted))

    costs, times = [], []
    keys = ("private_bytes", "table_bytes", "warp_instructions", "wavefronts")
    for (chemistry, team), by_gpu in zip(cases, counted, strict=True):
        counts = by_gpu[A100]
        launch, used = counts["longest_launch"], resources(kernel_of(counts), A100.architecture)
        in_block = launch["threads"] if team == "1" else launch["block_rows"]
        name = f"{chemistry.name} ({chemistry.gas().n_species}), " + (
            "thread" if team == "1" else f"team of {launch['threads'] // in_block}"
        )
        resident = in_block * resident_blocks(A100, launch, used.registers)
        costs.append(
            [
                name,
                *(f"{counts[key] / counts['attempts']:,.0f}" for key in keys),
                str(used.registers),
                str(used.spilled),
                str(resident),
                f"{used.seconds:.0f}",
            ]
        )
        times.append(
            [
                name,
                *(
                    "{:,.0f} {}".format(*estimate(gpu, by_gpu[gpu], architecture[gpu]))
                    for gpu in GPUS
                ),
            ]
        )
        times[-1] += [measured(chemistry, team)] if measure else []
    table(
        [
            "For each cell and step, sm_80",
            "Private bytes",
            "Table bytes",
            "Warp instructions",
            "Wavefronts",
            "Registers",
            "Spilled bytes",
            "Cells resident",
            "ptxas, s",
        ],
        costs,
    )
    table(
        ["Estimated ns, and what binds", *(gpu.name for gpu in GPUS), *["Measured here"] * measure],
        times,
    )

    on_a100 = [
        estimate(A100, by_gpu[A100], A100.architecture)[0]
        for (c, _), by_gpu in zip(cases, counted, strict=True)
        if c is not HEXANE
    ]
    lean = [
        kernel_of(counted[cases.index((chemistry, "auto"))][A100]) for chemistry in (HYDROGEN, GRI)
    ]
    spills = list(
        pool.map(
            lambda pair: resources(*pair).spilled,
            [(k, a) for k in lean for a in ("sm_80", "sm_90")],
        )
    )
    print(f"Bytes spilled by the narrow and the wide team on sm_80 and sm_90: {spills}")
    return not any(spills) and all(
        team < thread for thread, team in zip(on_a100[::2], on_a100[1::2], strict=True)
    )


def report_threads(pool: ThreadPoolExecutor) -> bool:
    work = cells(HYDROGEN, "mixing", 1e-6, 256)
    file = write_cells("mixing", np.column_stack([work.parameters, work.states]))
    runs = [("robertson", 512), (HYDROGEN.file, "", file, 1e-6, 1)]
    robertson, hydrogen = pool.map(lambda arguments: simulate(1 << 16, *arguments), runs)
    used = resources(kernel_of(robertson), A100.architecture)
    print(
        f"Robertson: {used.registers} registers, {used.spilled} bytes spilled, {robertson['private_bytes'] / robertson['attempts']:.0f} private bytes a step"
    )
    print(
        f"Unlike hydrogen cells, a thread each: {hydrogen['active']:.1%} of threads active, {hydrogen['useful']:.1%} of each sector used"
    )
    return bool(used.spilled == 0 and hydrogen["active"] >= 0.85 and hydrogen["useful"] >= 0.9)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="two mechanisms, and one architecture's registers"
    )
    parser.add_argument(
        "--measure", action="store_true", help="also time each on this machine's GPU"
    )
    given = parser.parse_args()
    mechanisms = [HYDROGEN, GRI]
    if not given.quick:
        mechanisms = [
            HYDROGEN,
            submechanism(GRI, 20),
            AMMONIA,
            GRI,
            DODECANE,
            submechanism(HEXANE, 150),
            HEXANE,
        ]
    with ThreadPoolExecutor(2) as pool:
        good = [report_steps(mechanisms, pool, given.quick, given.measure), report_threads(pool)]
    return 0 if all(good) else 1


if __name__ == "__main__":
    sys.exit(main())

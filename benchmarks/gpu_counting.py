"""Runs kernels in the simulator, and asks ptxas what they need."""

import functools
import json
import os
import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from gpu_estimate import Counts, Gpu
from workloads import OUTPUT, ROOT, Chemistry

BUILD = ROOT / "build"
STEP = 1e-12
"""So short that every cell's is accepted."""


@dataclass(frozen=True)
class Case:
    name: str
    arguments: tuple[object, ...]
    """Of gpu_counts, but for the end."""
    ends: tuple[float, float]
    """Of a short run and a longer one. Their difference has steps alone, and no loading or storing."""
    like_threads: bool = False
    """One thread was run, and stands for a warp of like ones."""
    values: int = 0
    """Of a cell."""


@dataclass(frozen=True)
class Resources:
    registers: int
    spilled: int


@functools.cache
def resources(kernel: str, architecture: str, cache: Path | None = None) -> Resources:
    """Assembles the PTX that the library or a model's cache holds, as the driver would."""
    files = [*BUILD.glob("kernels/**/cell_*.o"), *BUILD.glob("tests/**/functors.cu.o")]
    contents = (f.read_bytes() for f in (cache.rglob("*") if cache else files) if f.is_file())
    binary = next(text for text in contents if f".entry {kernel}".encode() in text)
    # In the cache, the entry's key follows the PTX, and begins with NVRTC's version.
    text = re.split(rb"\0|NVRTC \d", binary[binary.index(b"\n.version") :], maxsplit=1)[0]
    with tempfile.NamedTemporaryFile(suffix=".ptx") as ptx:
        ptx.write(text)
        ptx.flush()
        command = ["ptxas", "-v", f"-arch={architecture}", "-e", kernel, "-o", os.devnull, ptx.name]
        said = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    found = re.search(rf"{kernel}\n.* (\d+) bytes spill stores.*\n.*Used (\d+) registers", said)
    assert found, said
    return Resources(int(found[2]), int(found[1]))


def cache_of(case: Case) -> Path | None:
    """Every model's kernel has the same name, so each gets a folder."""
    return OUTPUT / "cache" / f"gpu-{case.name}" if case.arguments[0] == "model" else None


def run(program: str, *arguments: object, **environment: str) -> list[float]:
    command = [BUILD / "bin" / program, *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode != 0:
        raise RuntimeError(f"{program} failed: {done.stderr}")
    return [float(word) for word in done.stdout.split()]


def simulate(case: Case, end: float, shared_bytes: int = 1 << 16) -> Counts:
    cache = {"LOCKSTEP_CACHE": str(cache_of(case))} if cache_of(case) else {}
    with tempfile.NamedTemporaryFile() as file:
        attempts, _, active, useful = run(
            "gpu_counts",
            *case.arguments,
            end,
            GPUSIM_COUNTS=file.name,
            GPUSIM_SHARED=str(shared_bytes),
            GPUSIM_MEMORY="4e9",
            **cache,
        )
        counts = json.load(file) | {"attempts": attempts, "active": active, "useful": useful}
    if not case.like_threads:
        return dict(counts)
    # They share the one's instructions and its reads of tables.
    factors = {"attempts": 32, "private_bytes": 32, "private_wavefronts": 2}
    return dict(counts | {key: factor * counts[key] for key, factor in factors.items()})


def for_each_step(short: Counts, long: Counts) -> Counts:
    steps = long["attempts"] - short["attempts"]

    def difference(before: Any, after: Any) -> Any:
        if isinstance(after, dict):
            return {key: difference(before[key], after[key]) for key in after}
        return max(after - before, 0) / steps

    launch = {"longest_launch": long["longest_launch"]}
    return {key: difference(short[key], long[key]) for key in long if key not in launch} | launch


def _has_room(gpu: Gpu, counts: Counts) -> bool:
    """Whether a run's memory would be placed on this GPU as it was there."""
    launch = counts["longest_launch"]
    if launch["shared_bytes"] == 0:
        return "fused_kernel" in launch["kernel"]
    on_chip = counts["private_bytes"] < 100_000
    return bool(on_chip and 2 * (launch["shared_bytes"] + 1024) < gpu.shared_for_a_block)


def count_on(gpus: list[Gpu], case: Case) -> dict[Gpu, Counts]:
    """Runs again only for a GPU that would place the memory otherwise."""
    found: dict[Gpu, Counts] = {}
    counts = None
    for gpu in sorted(gpus, key=lambda gpu: -gpu.shared_kilobytes):
        if counts is None or not _has_room(gpu, counts):
            counts = for_each_step(*(simulate(case, e, gpu.shared_for_a_block) for e in case.ends))
        found[gpu] = counts
    return found


def write_cells(name: str, rows: Any) -> Path:
    path = OUTPUT / "cache" / f"{name}.bin"
    path.parent.mkdir(parents=True, exist_ok=True)
    np.asarray(rows).tofile(path)
    return path


def like_cells(
    chemistry: Chemistry, team: str, options: str = "", count: int = 0, step: float = STEP
) -> Case:
    """Copies of one cell with a little of every species, which keep a warp's threads together."""
    gas = chemistry.gas()
    gas.TP = 1500, 3e5
    gas.set_equivalence_ratio(1, chemistry.fuel, "O2:1,N2:3.76")
    gas.Y = gas.Y + 1e-7
    # Two, for the narrowest teams, which share a warp.
    count = count or (2 if team != "1" and gas.n_species <= 14 else 1)
    rows = np.tile([gas.density, gas.T, *gas.Y], (count, 1))
    file = write_cells(f"{chemistry.name}-{gas.n_species}-{count}", rows)
    settings = [f"team={team}", f"first-step={step}", f"max-step={step}", *options.split()]
    words = [word.split("=")[1].split("-")[0] for word in options.split()]
    return Case(
        ", ".join([f"{chemistry.name} ({gas.n_species})", *words, *["thread"] * (team == "1")]),
        ("cells", chemistry.file, chemistry.phase, file, *settings),
        (step, 2 * step),
        team == "1" and count == 1,
        gas.n_species + 2,
    )

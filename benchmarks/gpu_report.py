"""Each kernel's registers and spills, from ptxas, and the simulator's counts, as Markdown.

Fails if the Robertson kernel spills, or if warps or sectors are poorly used.
"""

import argparse
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from workloads import GRI, HYDROGEN, ROOT, cells

SYSTEMS = {"Robertson": "Robertson", "CellSystem": "chemistry"}
USAGE = re.compile(
    r"Function properties for (\w+_kernel\w+)\n\s*(\d+) bytes stack frame, (\d+) bytes spill stores.*\n.*Used (\d+) registers"
)


def usage(source: Path, architecture: str, folder: str) -> dict[str, tuple[int, int, int]]:
    """By kernel: registers, bytes of stack, and bytes spilled."""
    options = [
        "-std=c++20",
        f"-I{ROOT}/include",
        f"-I{ROOT}/src",
        f"-arch={architecture}",
        "-cubin",
        "-Xptxas",
        "-v",
    ]
    done = subprocess.run(
        ["nvcc", *options, source, "-o", Path(folder, source.stem + architecture)],
        capture_output=True,
        text=True,
        check=True,
    )
    found = {}
    for symbol, stack, spilled, registers in USAGE.findall(done.stderr):
        name = subprocess.check_output(["c++filt", symbol], text=True)
        parts = re.search(
            r"(fused|staged)_kernel<.*?(Robertson|CellSystem).*?, (double|float), \(\S+\)(\d)>",
            name,
        )
        if parts:
            family = "Rosenbrock" if parts[4] == "1" else "Runge-Kutta"
            found[f"{SYSTEMS[parts[2]]}, {parts[1]}, {family}, {parts[3]}"] = (
                int(registers),
                int(stack),
                int(spilled),
            )
    return found


def counts(*arguments: object) -> list[float]:
    return [
        float(word)
        for word in subprocess.check_output(
            [ROOT / "build/bin/gpu_counts", *map(str, arguments)]
        ).split()
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one architecture, and no GRI-Mech")
    quick = parser.parse_args().quick
    architectures = ["sm_80"] if quick else ["sm_75", "sm_80", "sm_90", "sm_120"]
    sources = [ROOT / "tests/backends/functors.cu", ROOT / "kernels/cell_kernels.cu"]
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
        started = {
            a: [pool.submit(usage, source, a, folder) for source in sources] for a in architectures
        }
        kernels = {a: first.result() | second.result() for a, (first, second) in started.items()}
        print(
            f"| Registers / stack / spilled bytes | {' | '.join(architectures)} |\n|---{'|--:' * len(architectures)}|"
        )
        for name in sorted(kernels["sm_80"]):
            print(
                f"| {name} | "
                + " | ".join(" / ".join(map(str, kernels[a][name])) for a in architectures)
                + " |"
            )
        good = all(
            kernels[a][f"Robertson, fused, {family}, double"][2] == 0
            for a in architectures
            for family in ("Rosenbrock", "Runge-Kutta")
        )

        running = {"Robertson": pool.submit(counts, "robertson", 512)}
        for chemistry in [HYDROGEN] if quick else [HYDROGEN, GRI]:
            work, file = (
                cells(chemistry, "mixing", 1e-6, 256),
                Path(folder, chemistry.file + ".bin"),
            )
            np.column_stack([work.parameters, work.states]).tofile(file)
            running[work.name] = pool.submit(counts, chemistry.file, file, work.duration)
        print(
            "\n| Fused kernel, for each step | Instructions | Flops | Global bytes | Active threads | Useful bytes |\n|---|--:|--:|--:|--:|--:|"
        )
        for name, job in running.items():
            instructions, flops, traffic, active, useful = job.result()
            in_workspace = name != "Robertson"
            print(
                f"| {name} | {instructions:,.0f} | {flops:,.0f} | {traffic:,.0f} | {active:.1%} | {f'{useful:.1%}' if in_workspace else 'no workspace'} |"
            )
            good = good and (not in_workspace or (active >= 0.85 and useful >= 0.9))
    return 0 if good else 1


if __name__ == "__main__":
    sys.exit(main())

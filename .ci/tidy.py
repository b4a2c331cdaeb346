"""Runs clang-tidy on every C, C++ and CUDA file of the project. usage: tidy.py BUILD JOBS

Most of clang-tidy's time goes to the standard library's headers, so the files of one target are
joined where that compiles, and checked one by one where it does not.
"""

import json
import re
import shlex
import shutil
import subprocess
import sys
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
Job = tuple[list[Path], list[str]]


def language_flags(file: Path) -> list[str]:
    if file.suffix != ".cu":
        return ["-std=c11" if file.suffix == ".c" else "-std=c++20"]
    toolkit = Path(shutil.which("nvcc") or "/usr/local/cuda/bin/nvcc").resolve().parents[1]
    host_only = [
        "-x",
        "cuda",
        "--cuda-host-only",
        "--cuda-gpu-arch=sm_80",
        "-Wno-unknown-cuda-version",
    ]
    return [
        "-std=c++20",
        *host_only,
        f"--cuda-path={toolkit}",
        "-isystem",
        f"{toolkit}/include/cccl",
    ]


def jobs(build: Path) -> list[Job]:
    listed = subprocess.check_output(
        ["git", "ls-files", "-co", "--exclude-standard", "*.c", "*.cpp", "*.cu"],
        cwd=ROOT,
        text=True,
    )
    commands = {
        Path(entry["file"]): entry["command"]
        for entry in json.loads((build / "compile_commands.json").read_text())
    }
    # Only one of the two sides of this choice is in any one build.
    commands.setdefault(ROOT / "kernels/no_cuda.cpp", commands[ROOT / "src/solve/setup.cpp"])
    # This one is compiled through generated files, which each name a kernel.
    commands[ROOT / "kernels/cell_kernel.cu"] = (
        commands[ROOT / "kernels/cell_kernels.cu"]
        + " -DLOCKSTEP_TYPES=double,double -DLOCKSTEP_FAMILY=rosenbrock -DLOCKSTEP_FORM=team"
    )
    groups: dict[tuple[object, ...], list[Path]] = defaultdict(list)
    for file in (ROOT / name for name in listed.splitlines()):
        if file not in commands:
            print(f"not in this build, so not checked: {file.relative_to(ROOT)}")
            continue
        words = shlex.split(re.sub(r"-isystem[ =]", "-isystem", commands[file]))
        flags = [
            word
            for word in words
            if word.startswith(("-I", "-D", "-isystem", "-fopenmp", "-std=c++17"))
        ]
        key = (file.parent, *language_flags(file), *flags)
        groups[key].append(file)
    return [(files, [str(flag) for flag in key[1:]]) for key, files in groups.items()]


def tidy(build: Path, job: Job) -> str:
    files, flags = job
    source = files[0]
    if len(files) > 1:
        source = build / ("-".join(files[0].relative_to(ROOT).parts))
        source.write_text(
            "".join(
                f'#include "{file}"  // NOLINT(bugprone-suspicious-include)\n' for file in files
            )
        )
    command = [
        "clang-tidy-22",
        "--quiet",
        f"--config-file={ROOT / '.clang-tidy'}",
        str(source),
        "--",
        *flags,
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    if len(files) > 1 and "clang-diagnostic-error" in done.stdout:
        return tidy(build, (files[::2], flags)) + tidy(build, (files[1::2], flags))
    return (
        (done.stdout or done.stderr or f"clang-tidy failed on {source}")
        if done.returncode != 0
        else ""
    )


def main() -> int:
    build = Path(sys.argv[1]).resolve()
    with ThreadPoolExecutor(int(sys.argv[2])) as pool:
        findings = "".join(pool.map(lambda job: tidy(build, job), jobs(build)))
    print(findings or "clang-tidy: clean")
    return 1 if findings else 0


if __name__ == "__main__":
    sys.exit(main())

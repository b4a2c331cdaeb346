"""Installed copies, used from outside the checkout."""

import json
import os
import platform
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import tomllib

ROOT = Path(__file__).resolve().parents[2]
# The final temperature of the examples' first cell, by Cantera.
BURNT = pytest.approx(2691.543, abs=0.02)


def run(*command, status=0, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == status, done.stdout[-3000:] + done.stderr[-3000:]
    return done


def first_number(*command):
    return float(run(*command).stdout.split()[0])


@pytest.fixture(autouse=True)
def outside(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOCKSTEP_CACHE", str(tmp_path / "cache"))
    # Relative paths let ccache reuse what the checkout's own build compiled.
    monkeypatch.setenv("CCACHE_BASEDIR", str(tmp_path))
    # So does the same name for the compiler, which a wheel's build would otherwise take from Python.
    monkeypatch.setenv("CXX", os.environ.get("CXX", "c++"))
    monkeypatch.setenv("TMPDIR", str(tmp_path))


@pytest.fixture
def checkout():
    """A repository with the working tree's files."""
    for name in run("git", "ls-files", "-co", "--exclude-standard", cwd=ROOT).stdout.splitlines():
        if (ROOT / name).exists():
            Path("checkout", name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(ROOT / name, Path("checkout", name))
    for command in (["init", "-q"], ["add", "."], ["commit", "-qm", "Copy"]):
        run(
            "git",
            "-c",
            "user.name=test",
            "-c",
            "user.email=test@example.com",
            *command,
            cwd="checkout",
        )
    return Path("checkout").resolve()


def check_command(program, data):
    Path("cells.csv").write_text("T,P,X_H2,X_O2,X_N2\n1000,101325,2,1,3.76\n")
    cell = run(
        program, "react", data / "hydrogen.yaml", "--cells", "cells.csv", "--dt", 1e-3
    ).stdout
    assert float(cell.splitlines()[1].split(",")[4]) == BURNT
    sweep = run(
        program, "solve", data / "robertson.yaml", "--t-end", 40, "--sweep", "k1=0.04,0.4"
    ).stdout
    assert float(sweep.splitlines()[1].split(",")[4]) == pytest.approx(0.7158270687)


def test_a_moved_installation_serves_every_language():
    run("cmake", "--install", ROOT / "build", "--prefix", Path("first").resolve())
    prefix = Path("first").rename("moved").resolve()
    assert not list(prefix.rglob("*gpusim*"))
    for file in [*prefix.rglob("*.cmake"), *prefix.rglob("*.pc")]:
        assert str(ROOT) not in file.read_text()
    assert str(ROOT) not in run("ldd", prefix / "bin" / "lockstep").stdout
    check_command(prefix / "bin" / "lockstep", prefix / "share" / "lockstep")

    shutil.copytree(ROOT / "tests" / "install" / "consumer", "consumer")
    for name in ("robertson.cpp", "cells.c", "cells.f90", "balanced.cpp"):
        shutil.copy(ROOT / "examples" / name, "consumer")
    run(
        "cmake",
        "-S",
        "consumer",
        "-B",
        "out",
        "-G",
        "Ninja",
        f"-DCMAKE_PREFIX_PATH={prefix}",
        "-DCMAKE_BUILD_TYPE=Release",
    )
    run("cmake", "--build", "out")
    with_cuda = (ROOT / "build" / "gpusim").exists()
    for program in ["out/robertson", *["out/robertson_cuda"] * with_cuda]:
        assert first_number(program) == pytest.approx(2.08334015e-8, rel=1e-6, abs=0)
    mpirun = ("mpirun", "--oversubscribe", "--allow-run-as-root", "-n", 2)
    for command in (
        ["out/cells_c"],
        ["out/cells_fortran"],
        [*mpirun, "out/balanced"],
        [*mpirun, "out/balanced_fortran"],
    ):
        assert first_number(*command) == BURNT

    (description,) = prefix.rglob("lockstep.pc")
    run(
        "cc",
        "consumer/cells.c",
        *run("pkg-config", "--cflags", "--libs", description).stdout.split(),
    )
    assert first_number("env", f"LD_LIBRARY_PATH={description.parents[1]}", "./a.out") == BURNT


def test_the_python_package_from_a_git_url(checkout):
    in_ci = "ON" if os.environ.get("CI") else "OFF"
    settings = [
        "build-dir=build",
        *(f"cmake.define.LOCKSTEP_{option}={in_ci}" for option in ("WERROR", "LINE_INFO")),
    ]
    run(sys.executable, "-m", "venv", "fresh")
    install = (
        "fresh/bin/pip",
        "install",
        *(f"--config-settings={setting}" for setting in settings),
    )
    without = "--config-settings=cmake.define.CMAKE_DISABLE_FIND_PACKAGE_fmt=ON"
    assert "apt-get install libfmt-dev" in " ".join(
        run(*install, without, f"git+file://{checkout}", status=1).stderr.split()
    )
    run(*install, f"git+file://{checkout}")
    for file in ("src/mechanism/hydrogen.yaml", "examples/robertson.yaml"):
        shutil.copy(checkout / file, ".")
    shutil.rmtree(checkout)

    check_command("fresh/bin/lockstep", Path())
    script = """import lockstep
print(lockstep.react(lockstep.Mechanism.hydrogen(), 1e-3, T=1000, P=101325, X="H2:2,O2:1,N2:3.76").T)
print(lockstep.solve({"y": "-k*y"}, (0, 1), [1], {"k": [1, 2]})["y"][1])"""
    assert list(map(float, run("fresh/bin/python", "-c", script).stdout.split())) == [
        BURNT,
        pytest.approx(0.135335283),
    ]
    assert list(Path("fresh").rglob("lockstep/_core.pyi"))
    # The wheel has no MPI.
    launched = run(
        "mpirun",
        "--oversubscribe",
        "--allow-run-as-root",
        "-n",
        2,
        "fresh/bin/lockstep",
        "info",
        status=2,
    )
    assert launched.stderr.count("built without MPI") == 1


def test_the_wheel_stands_alone_in_a_bare_debian():
    (wheel,) = (ROOT / "build" / "wheel").glob("*manylinux*.whl")
    assert "manylinux" in run("auditwheel", "show", wheel).stdout
    names = [Path(name).name for name in zipfile.ZipFile(wheel).namelist()]
    for library in ("fmt", "yaml-cpp", "gomp", "sbml", "xml2", "icuuc"):
        assert library in names and any(name.startswith(f"lib{library}-") for name in names)
    assert not [name for name in names if "foam" in name]

    release = platform.freedesktop_os_release()["VERSION_CODENAME"]
    mirror = run(
        "apt-get", "indextargets", "--format", "$(REPO_URI)", f"Codename: {release}"
    ).stdout.split()[0]
    as_root = [] if os.geteuid() == 0 else ["sudo", "-n"]
    run(
        *as_root,
        "debootstrap",
        "--variant=minbase",
        "--include=python3-venv",
        release,
        "root",
        mirror,
    )
    try:
        libraries = [file.name for file in Path("root/usr").rglob("*")]
        assert not [
            name
            for name in libraries
            if name.startswith(("libfmt", "libyaml-cpp", "libgomp", "libsbml", "cc1", "g++"))
        ]
        shutil.copy(ROOT / "examples" / "robertson.yaml", "root/tmp")
        shutil.copy(ROOT / "tests" / "data" / "cell.xml", "root/tmp")
        # Of the extra's libraries only the smallest, which is found as the others are.
        nvrtc = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
            "optional-dependencies"
        ]["cuda"][0]
        run(sys.executable, "-m", "pip", "download", "-d", "root/tmp/wheels", wheel, nvrtc)
        script = """set -e; cd /tmp
python3 -m venv own && own/bin/pip install -q --no-index wheels/*.whl
own/bin/python -c 'import lockstep
print(lockstep.react("hydrogen", 1e-3, T=1000, P=101325, X="H2:2,O2:1,N2:3.76").T)
print(lockstep.solve({"y": "-k*y"}, (0, 1), [1], {"k": [1, 2]})["y"][1])'
own/bin/lockstep solve robertson.yaml --t-end 40 | tail -n 1 | cut -d, -f5
own/bin/lockstep solve cell.xml --t-end 1 --columns bud | tail -n 1 | cut -d, -f6
own/bin/lockstep info --libraries"""
        lines = run(
            *as_root, "env", "-i", "PATH=/usr/sbin:/usr/bin", "chroot", "root", "sh", "-c", script
        ).stdout.splitlines()
    finally:
        run(*as_root, "rm", "-rf", "root")
    assert list(map(float, lines[:4])) == [
        BURNT,
        pytest.approx(0.135335283),
        pytest.approx(0.7158270687),
        pytest.approx(2e-13 * 1.349858808, rel=1e-5, abs=0),
    ]
    assert any(
        re.match(r"nvrtc: /tmp/own/.*/nvidia/", line) or "built without CUDA" in line
        for line in lines
    )


@pytest.mark.parametrize(
    "how",
    [
        "add_subdirectory(checkout)",
        "include(FetchContent)\nFetchContent_Declare(lockstep GIT_REPOSITORY ${CMAKE_SOURCE_DIR}/checkout GIT_TAG HEAD)\nFetchContent_MakeAvailable(lockstep)",
    ],
    ids=["subdirectory", "fetch"],
)
def test_as_part_of_another_project_it_brings_no_tests_or_flags(how, checkout):
    Path("CMakeLists.txt").write_text(f"""cmake_minimum_required(VERSION 3.25)
project(parent LANGUAGES C)
{how}
add_executable(user checkout/examples/cells.c)
target_link_libraries(user PRIVATE lockstep::lockstep)
""")
    run(
        "cmake",
        "-B",
        "out",
        "-G",
        "Ninja",
        "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON",
        "-DLOCKSTEP_CUDA=OFF",
        "-DLOCKSTEP_MPI=OFF",
        "-DLOCKSTEP_WIDE_KERNELS=OFF",
        "-DCMAKE_CXX_FLAGS=-DLOCKSTEP_LIGHT_INLINING",
    )
    commands = {
        entry["file"]: entry["command"]
        for entry in json.loads(Path("out/compile_commands.json").read_text())
    }
    assert not [file for file in commands if "/tests/" in file or "/cli/" in file]
    flags = [
        word
        for word in commands[str(checkout / "examples" / "cells.c")].split()
        if word.startswith("-")
    ]
    assert [flag[:2] for flag in flags] == ["-I", "-o", "-c"]
    # The two ways differ only in where the sources lie, so one build shows both.
    if how.startswith("add_subdirectory"):
        run("cmake", "--build", "out", "--target", "user")
        assert first_number("out/user") == BURNT


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        (["-DCMAKE_DISABLE_FIND_PACKAGE_yaml-cpp=ON"], "libyaml-cpp-dev"),
        (["-DCMAKE_DISABLE_FIND_PACKAGE_MPI=ON", "-DLOCKSTEP_MPI=ON"], "libopenmpi-dev"),
    ],
)
def test_a_missing_dependency_names_its_package(options, remedy):
    assert (
        remedy
        in run("cmake", "-S", ROOT, "-B", "out", "-DLOCKSTEP_CUDA=OFF", *options, status=1).stderr
    )

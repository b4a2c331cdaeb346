"""The GPU's paths through the command and Python, in the simulator."""

import ctypes
import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import lockstep
import numpy as np
import pytest

from support import (
    AIR,
    EXAMPLES,
    HYDROGEN,
    ROOT,
    cantera_step,
    error,
    final_states,
    rows,
    run,
    write,
    write_cells,
)

sys.path.append(str(ROOT / "benchmarks"))
from workloads import AMMONIA, DODECANE, GRI, HEXANE, submechanism

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore"),
    pytest.mark.skipif(not (ROOT / "build" / "gpusim").exists(), reason="built without CUDA"),
]

CUDA_12 = Path(sysconfig.get_path("purelib"), "nvidia")
ROBERTSON = ("solve", EXAMPLES / "robertson.yaml", "--t-end", 40)
A_AT_40 = pytest.approx(0.7158270687, rel=1e-5)


def simulated(*arguments, status=0, **environment):
    return run(*arguments, status=status, program="lockstep-gpusim", env=os.environ | environment)


@pytest.mark.parametrize(
    ("whole", "species", "dt"),
    [
        (GRI, 20, 1e-6),
        (AMMONIA, 42, 1e-7),
        (DODECANE, 100, 1e-8),
        (HEXANE, 150, 1e-9),
        (HEXANE, 1268, 3e-11),
    ],
)
def test_teams_agree_with_cantera(whole, species, dt):
    chemistry = submechanism(whole, species) if species in (20, 150) else whole
    gas = chemistry.gas()
    assert gas.n_species == species
    gas.TP = 1800, 5e5
    gas.set_equivalence_ratio(1, chemistry.fuel, AIR)
    gas.TPY = 1800, 5e5, gas.Y + 1e-4 * (np.arange(species) < 25)
    state = [gas.T, gas.P, *gas.Y]
    write_cells("cells.csv", gas, [state])
    phase = ("--phase", chemistry.phase) if chemistry.phase else ()
    done = simulated(
        "react",
        chemistry.file,
        *phase,
        "--cells",
        "cells.csv",
        "--dt",
        dt,
        "--backend",
        "cuda",
        "--gpu-check",
        "false",
        "--team",
        128 if species > 400 else "auto",
    )
    assert "teams of" in done.stderr
    exact = cantera_step(gas, state, dt, rtol=1e-9)
    assert error(exact, np.array([state[0], *state[2:]])) > 0.01
    assert error(final_states(gas, rows(done.stdout))[0], exact) < 2e-5


def test_a_model_of_middle_size_gets_a_team():
    """A chain of equal decays holds a Poisson distribution."""
    count = 40
    states = ", ".join(f"y{i}: {int(i == 0)}" for i in range(count))
    equations = ", ".join(f"y{i}: sqrt(k)*({f'y{i - 1} ' if i else ''}-y{i})" for i in range(count))
    write("chain.yaml", f"parameters: {{k: 4}}\nstates: {{{states}}}\nequations: {{{equations}}}")
    done = simulated("solve", "chain.yaml", "--t-end", 1, "--atol", 1e-8, "--backend", "cuda")
    assert "teams of 16" in done.stderr
    assert rows(done.stdout)[0]["y5"] == pytest.approx(np.exp(-2) * 2**5 / 120, abs=1e-6)


def test_records_tables_and_steady_states_run_on_a_gpu():
    model = """parameters: {s: 0, seen: 0}
series: {out: {t: [0, 1, 3], values: [0, 1, 1]}}
states: {x: 0}
equations: {x: s - out(x)}
events: {look: {at: [0, 2], set: {seen: seen + 1}}}
"""
    command = ("solve", write("m.yaml", model), "--backend", "cuda")
    write("r.csv", "ID,TIME,AMT\n1,0,3\n1,2,\n1,5,\n2,1,0.5\n2,2,\n")
    result = rows(simulated(*command, "--records", "r.csv").stdout)
    assert [row["x"] for row in result] == pytest.approx([1, np.exp(-3), 0.5 / np.e], rel=1e-5)
    assert [row["seen"] for row in result] == [2, 2, 1]
    last = rows(simulated(*command, "--steady", "--set", "s=0.25").stdout)[-1]
    assert (last["event"], last["x"], last["seen"]) == ("steady", pytest.approx(0.25), 2)


def test_laboratory_reactors_agree_with_the_cpu():
    """In one test, so that their kernel is compiled once."""
    write("stroke.csv", "t,V\n0,1\n1e-5,0.8\n1,0.8\n")
    for vessel in (
        "--set T=1100 --dt 2e-5 --volume stroke.csv --set heat_loss=1e6 --set T_wall=500",
        "--set T=1100 --dt 2e-5 --reactor const-volume --set pressure_rise=1e4",
        "--set T=300 --reactor stirred --lit --steady --set residence_time=1e-4",
    ):
        command = "react", HYDROGEN, "--fuel", "H2", *vessel.split(), "--columns", "T,P,Y_OH"
        (host,) = rows(run(*command).stdout)
        done = simulated(*command, "--backend", "cuda", "--gpu-check", "false")
        assert "teams of" in done.stderr
        for name in ("T", "P", "Y_OH"):
            assert rows(done.stdout)[0][name] == pytest.approx(host[name], rel=1e-5)


def test_a_first_call_loads_one_kernel_and_says_once_that_the_driver_compiles():
    command = (
        "ignite",
        HYDROGEN,
        "--fuel",
        "H2",
        "--set",
        "T=1500",
        "--rtol",
        1e-3,
        "--backend",
        "cuda",
    )
    first, second = (
        simulated(
            *command, LOCKSTEP_CACHE=str(Path("cache").resolve()), GPUSIM_COUNTS="counts.json"
        )
        for _ in range(2)
    )
    built_for_it = "75-real" in (ROOT / "build" / "CMakeCache.txt").read_text()
    assert built_for_it or "the driver now compiles" in first.stderr
    assert "compiles" not in second.stderr
    # The other is Thrust's.
    assert json.loads(Path("counts.json").read_text())["modules_loaded"] == 2
    kernels = list((ROOT / "build" / "kernels").rglob("cell_double_*.o"))
    assert {file.read_bytes().count(b".entry ") for file in kernels} == {1}


def test_a_small_run_stays_on_the_cpu_and_a_large_one_falls_back_without_nvrtc():
    small = simulated(*ROBERTSON)
    assert "on cpu" in small.stderr
    assert "warning" not in small.stderr
    large = (*ROBERTSON, "--sweep", "k1=0.04:0.05:30000")
    done = simulated(*large, LOCKSTEP_CUDA_LIBRARIES=".")
    assert done.stderr.count("warning: running on the CPU") == 1
    assert "libnvrtc" in done.stderr
    assert rows(done.stdout)[0]["A"] == A_AT_40
    assert (
        "libnvrtc"
        in simulated(*large, "--backend", "cuda", status=2, LOCKSTEP_CUDA_LIBRARIES=".").stderr
    )


def test_nvrtc_12_compiles_a_model_from_a_folder_that_the_loader_does_not_know():
    cache = Path("cache").resolve()
    command = (*ROBERTSON, "--backend", "cuda", "--gpu-check", "false", "--device", "all")
    for folder in ("", str(CUDA_12 / "cuda_nvrtc" / "lib")):
        done = simulated(*command, LOCKSTEP_CUDA_LIBRARIES=folder, LOCKSTEP_CACHE=str(cache))
        assert rows(done.stdout)[0]["A"] == A_AT_40
        assert "2 devices" in done.stderr
    assert sum(b"NVRTC 12.8" in entry.read_bytes() for entry in cache.glob("*/*")) == 1


def test_nvrtc_is_found_with_its_builtins_through_cuda_home():
    """Without its cache, the loader knows no toolkit."""
    loader = max(Path("/").glob("lib*/ld-linux-*.so.*"))
    toolkit = Path(shutil.which("nvcc")).resolve().parents[1]
    environment = {
        "CUDA_HOME": str(toolkit),
        "LD_LIBRARY_PATH": "",
        "LOCKSTEP_CACHE": str(Path("cache").resolve()),
    }
    done = run(
        *ROBERTSON,
        "--backend",
        "cuda",
        "--gpu-check",
        "false",
        program="lockstep-gpusim",
        prefix=(loader, "--inhibit-cache"),
        env=os.environ | environment,
    )
    assert rows(done.stdout)[0]["A"] == A_AT_40


@pytest.mark.parametrize("form", ["wide_team", "thread"])
def test_nvrtc_12_compiles_the_chemistry_kernels(form):
    folder = CUDA_12 / "cuda_nvrtc" / "lib"
    ctypes.CDLL(folder / "libnvrtc-builtins.so.12.8")
    nvrtc, program = ctypes.CDLL(folder / "libnvrtc.so.12"), ctypes.c_void_p()
    source = b"""#include "lockstep/detail/solve/gpu_kernels.hpp"
                 #include "lockstep/detail/chemistry/cell_system.hpp"
                 using namespace lockstep::detail;"""
    common = "CellSystem<double>, double, Family::rosenbrock"
    kernel = (
        f"fused_kernel<{common}>" if form == "thread" else f"team_kernel<{common}, GpuForm::{form}>"
    )
    nvrtc.nvrtcCreateProgram(ctypes.byref(program), source, b"cells.cu", 0, None, None)
    nvrtc.nvrtcAddNameExpression(program, kernel.encode())
    options = [b"-std=c++20", b"-arch=compute_80", b"-default-device", f"-I{ROOT}/include".encode()]
    status = nvrtc.nvrtcCompileProgram(
        program, len(options), (ctypes.c_char_p * len(options))(*options)
    )
    log = ctypes.create_string_buffer(1 << 22)
    nvrtc.nvrtcGetProgramLog(program, log)
    assert status == 0, log.value.decode()[:3000]
    assert nvrtc.nvrtcGetPTX(program, log) == 0
    assert log.value.count(b".entry ") == 1


def test_the_engine_compiles_against_the_headers_of_cuda_12():
    includes = [
        ROOT / "include",
        ROOT / "src",
        *(CUDA_12 / part / "include" for part in ("cuda_runtime", "cuda_nvcc", "cuda_nvrtc")),
    ]
    files = [
        file
        for file in (ROOT / "kernels").glob("*.cpp")
        if file.stem not in ("library_lu", "no_cuda")
    ]
    write(
        "all.cpp",
        "".join(f'#include "{file}"\n' for file in files)
        + "static_assert(CUDART_VERSION == 12080);",
    )
    subprocess.run(
        [
            "c++",
            "-std=c++20",
            "-fsyntax-only",
            "-DLOCKSTEP_MACHINE_CODE=",
            *(f"-I{path}" for path in includes),
            "all.cpp",
        ],
        check=True,
    )


def test_machine_code_is_built_for_the_gpus_that_are_present():
    Path(write("nvidia-smi", "#!/bin/sh\nprintf '8.6\\n6.1\\n8.6\\n9.0\\n'")).chmod(0o755)
    said = subprocess.check_output(
        [
            "cmake",
            f"-DCMAKE_CUDA_COMPILER={shutil.which('nvcc')}",
            "-P",
            ROOT / "src/cmake/architectures.cmake",
        ],
        env=os.environ | {"PATH": f"{Path.cwd()}:{os.environ['PATH']}"},
        text=True,
    )
    assert "86-real;90-real;75-virtual" in said


class OnSimulatedGpu:
    """A producer whose array is filled on a stream of its own, as CuPy's or PyTorch's may be."""

    def __init__(self, array):
        self.array, self.cuda = array, ctypes.CDLL(None)
        self.pointer, self.stream, self.ready = (
            ctypes.c_void_p(),
            ctypes.c_void_p(),
            ctypes.c_void_p(),
        )
        self.cuda.cudaMalloc(ctypes.byref(self.pointer), array.nbytes)
        self.cuda.cudaStreamCreateWithFlags(ctypes.byref(self.stream), 1)
        self.cuda.cudaEventCreateWithFlags(ctypes.byref(self.ready), 0)
        self.cuda.cudaMemcpyAsync(self.pointer, array.ctypes, array.nbytes, 1, self.stream)
        self.cuda.cudaEventRecord(self.ready, self.stream)

    def __len__(self):
        return len(self.array)

    def __dlpack_device__(self):
        return 2, 0

    def __dlpack__(self, stream=None, **_):
        if stream is not None:
            self.cuda.cudaStreamWaitEvent(ctypes.c_void_p(stream), self.ready, 0)
        capsule = self.array.__dlpack__()
        ctypes.pythonapi.PyCapsule_GetPointer.restype = ctypes.POINTER(ctypes.c_uint64)
        tensor = ctypes.pythonapi.PyCapsule_GetPointer(ctypes.py_object(capsule), b"dltensor")
        tensor[0], tensor[1] = self.pointer.value, 2
        return capsule

    def read(self):
        self.cuda.cudaMemcpy(self.array.ctypes, self.pointer, self.array.nbytes, 2)
        return self.array


def use_the_simulated_gpu():
    model, own = lockstep.Model(EXAMPLES / "robertson.yaml"), ctypes.c_void_p()
    ctypes.CDLL(None).cudaStreamCreateWithFlags(ctypes.byref(own), 1)
    for stream in (None, own.value):
        solver = lockstep.Solver(model, stream=stream, gpu_check=False)
        y, k = OnSimulatedGpu(np.array([[1.0, 0, 0]])), OnSimulatedGpu(np.array([[0.04, 3e7, 1e4]]))
        assert solver.advance(y, k, (0, 40)).success
        assert y.read()[0, 0] == A_AT_40
    with pytest.raises(ValueError, match="does not run on"):
        lockstep.Solver(model, backend="cpu").advance(y, k, (0, 40))
    assert lockstep.solve(model, (0, 40)).backend.startswith("cpu")
    with pytest.warns(RuntimeWarning, match="running on the CPU.*memory"):
        lockstep.Solver(model, max_workspace=100)


def test_python_honours_dlpacks_streams_and_warns_of_a_fallback():
    environment = {
        "LD_PRELOAD": str(ROOT / "build/gpusim/liblockstep_gpusim.so"),
        "PYTHONPATH": str(ROOT / "tests/cli"),
    }
    program = "import support, test_gpu; test_gpu.use_the_simulated_gpu()"
    subprocess.run([sys.executable, "-c", program], env=os.environ | environment, check=True)


def test_nvrtc_compiles_a_chemistry_kernel_that_the_build_left_out():
    cells = write("c.csv", "T,P,X_H2,X_O2,X_N2\n1500,101325,0.3,0.15,0.55")
    options = ("react", "hydrogen", "--cells", cells, "--dt", 1e-6, "--backend", "cuda")
    options += ("--team", 1)
    environment = os.environ | {"LOCKSTEP_CACHE": str(Path("cache").resolve())}
    (late,) = rows(run(*options, program="lockstep-gpusim-few", env=environment).stdout)
    assert max(path.stat().st_size for path in Path("cache").glob("kernels/*")) > 100_000
    (early,) = rows(simulated(*options).stdout)
    assert late.pop("status") == early.pop("status") == "ok"
    assert late == pytest.approx(early, rel=1e-9)

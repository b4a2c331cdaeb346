"""CVODE with the C that pyJac generates for a mechanism. That has a Jacobian at constant pressure only."""

import ctypes
import functools
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from cantera import yaml2ck
from solvers import Result, Solver, compiled
from workloads import OUTPUT, Chemistry, Workload

# pyJac is older than Cantera 3, and must not find it.
GENERATE = """
import sys
sys.modules["cantera"] = None
from pyjac.core.create_jacobian import create_jacobian
create_jacobian("c", mech_name="mechanism.ck", build_path="./", last_spec="N2")
"""


@functools.cache
def _code(chemistry: Chemistry) -> ctypes.CDLL:
    folder = OUTPUT / "cache" / f"pyjac-{Path(chemistry.file).stem}"
    if not (folder / "code.so").exists():
        folder.mkdir(parents=True, exist_ok=True)
        chemkin = folder / "mechanism.ck"
        yaml2ck.convert(chemistry.gas(), mechanism_path=chemkin, overwrite=True)
        chemkin.write_text(chemkin.read_text().replace("CAL/MOLE MOLE", "CAL/MOLE MOLES"))
        subprocess.run(
            [sys.executable, "-c", GENERATE], cwd=folder, check=True, stdout=subprocess.DEVNULL
        )
        flags = [
            "-O3",
            "-march=native",
            "-fno-math-errno",
            "-fPIC",
            "-fno-semantic-interposition",
            "-w",
        ]
        subprocess.run(
            ["cc", *flags, "-shared", "-I.", *folder.rglob("*.c"), "-lm", "-o", "code.so"],
            cwd=folder,
            check=True,
        )
    return ctypes.CDLL(str(folder / "code.so"))


@functools.cache
def _species(chemistry: Chemistry) -> tuple[list[int], np.ndarray]:
    """pyJac's order of a row, which has nitrogen last, and each species' gas constant."""
    gas = chemistry.gas()
    last = 1 + gas.species_index("N2")
    return [
        *(k for k in range(gas.n_species + 1) if k != last),
        last,
    ], 8314.46261815324 / gas.molecular_weights


def cvode(linear: str, keeps_step: bool = False) -> Solver:
    def solve(work: Workload, rtol: float) -> Result:
        assert work.chemistry and work.constant_pressure
        code, (order, constants) = _code(work.chemistry), _species(work.chemistry)
        functions = (ctypes.c_void_p * 2)(
            *(ctypes.cast(f, ctypes.c_void_p) for f in (code.dydt, code.eval_jacob))
        )
        pressures = work.parameters * work.states[:, 0] * (work.states[:, 1:] @ constants)
        own = replace(
            work, states=np.ascontiguousarray(work.states[:, order]), parameters=pressures
        )
        result = compiled("run_cvode", own, rtol, linear, keeps_step, functions)
        return replace(result, states=result.states[:, np.argsort(order)])

    return solve

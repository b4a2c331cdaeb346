"""Copies of OpenFOAM's examples, to change and run: the environment's, or else Debian's."""

import gzip
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parent.parent
RELEASE = int(os.environ.get("FOAM_API", "1912"))
HOME = Path(os.environ.get("WM_PROJECT_DIR", "/usr/share/openfoam"))
DEBIAN = "FOAM_API" not in os.environ
EXAMPLES = Path("/usr/share/doc/openfoam-examples/examples") if DEBIAN else HOME / "tutorials"
PLUG_IN = ROOT / ("build" if DEBIAN else "build-openfoam") / "lib" / "liblockstep_openfoam.so"
SANDIA = "combustion/reactingFoam/RAS/SandiaD_LTS"
FLAMES = "combustion/reactingFoam/laminar/counterFlowFlame2D"


class Case:
    def __init__(self, example: str, folder: Path) -> None:
        shutil.rmtree(folder, ignore_errors=True)
        self.folder = shutil.copytree(EXAMPLES / example, folder)
        for packed in list(folder.rglob("*.gz")):
            packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))
            packed.unlink()
        if (folder / "0.orig").exists():
            shutil.copytree(folder / "0.orig", folder / "0", dirs_exist_ok=True)
        self.ranks, self.log = 1, ""
        self.control(writePrecision=17, writeFormat="ascii", runTimeModifiable="no")

    def add(self, file: str, text: str) -> "Case":
        """A later entry replaces an earlier one, and dictionaries merge."""
        with open(self.folder / file, "a") as opened:
            opened.write(f"\n{text}\n")
        return self

    def replace(self, file: str, pattern: str, text: str) -> "Case":
        path = self.folder / file
        changed, count = re.subn(pattern, text, path.read_text())
        assert count > 0, (file, pattern)
        path.write_text(changed)
        return self

    def control(self, **entries: object) -> "Case":
        return self.add(
            "system/controlDict", "".join(f"{key} {value};\n" for key, value in entries.items())
        )

    def chemistry(self, text: str) -> "Case":
        for file in self.folder.glob("constant/**/chemistryProperties*"):
            self.add(str(file), text)
        return self

    def with_lockstep(self, coefficients: str = "") -> "Case":
        self.control(libs=f'("{PLUG_IN}")').chemistry("chemistryType { solver lockstep; }")
        return self.chemistry(f"lockstepCoeffs {{ {coefficients} }}") if coefficients else self

    def convert(self) -> "Case":
        """The CHEMKIN files of an example that ships them but reads OpenFOAM's format."""
        properties = (self.folder / "constant/thermophysicalProperties").read_text()
        wanted = re.findall(r'foamChemistry\w*File\s+"<constant>/(\S+)"', properties)
        if not wanted or not (self.folder / "chemkin").exists():
            return self
        gri = (self.folder / "chemkin/grimech30.dat").exists()
        given = ("grimech30.dat", "thermo30.dat") if gri else ("chem.inp", "therm.dat")
        return self.run(
            "chemkinToFoam",
            *(f"chemkin/{name}" for name in (*given, "transportProperties")),
            *(f"constant/{name}" for name in wanted),
        )

    def ignite(self) -> float:
        """Runs an example of chemFoam, and returns when its cell had warmed by 400 K."""
        self.convert().run("chemFoam", "-noFunctionObjects")
        time, temperature = np.loadtxt(self.folder / "chemFoam.out", usecols=(0, 1)).T
        hot = temperature[0] + 400
        around = slice(np.argmax(temperature > hot) - 1, np.argmax(temperature > hot) + 1)
        return float(np.interp(hot, temperature[around], time[around]))

    def mesh(self, across: int = 100, along: int = 40) -> "Case":
        """Of a counterflow flame."""
        self.replace("system/blockMeshDict", r"\(100 40 1\)", f"({across} {along} 1)")
        return self.run("blockMesh")

    def start_from(self, other: "Case | None") -> "Case":
        """Takes another case's latest fields as those of time 0."""
        if other:
            shutil.copytree(
                other.latest(),
                self.folder / "0",
                ignore=shutil.ignore_patterns("uniform"),
                dirs_exist_ok=True,
            )
        return self

    def steps(self, count: int, dt: float) -> "Case":
        end = count * dt
        return self.control(
            deltaT=dt,
            endTime=f"{end:.12g}",
            adjustTimeStep="no",
            writeControl="timeStep",
            writeInterval=count,
        )

    def few_steps(self, count: int) -> "Case":
        """With the example's own control of the step."""
        return self.control(writeControl="timeStep", writeInterval=count, stopAt="nextWrite")

    def split(self) -> "Case":
        """In two halves, one at each inlet. The flame lies on the side of the air."""
        header = (
            "FoamFile { version 2.0; format ascii; class dictionary; object decomposeParDict; }"
        )
        (self.folder / "system/decomposeParDict").write_text(
            f"{header}\nnumberOfSubdomains 2; method simple; coeffs {{ n (2 1 1); }}\n"
        )
        self.run("decomposePar", "-latestTime")
        self.ranks = 2
        return self

    def run(self, *command: str, fails: bool = False) -> "Case":
        environment = os.environ | {
            "WM_PROJECT_DIR": str(HOME),
            "OMPI_MCA_rmaps_base_oversubscribe": "1",
            "OMPI_ALLOW_RUN_AS_ROOT": "1",
            "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
            "PWD": str(self.folder),
        }
        done = subprocess.run(
            command,
            cwd=self.folder,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self.log = done.stdout
        (self.folder / f"log.{command[0]}").write_text(self.log)
        if (done.returncode != 0) != fails:
            raise RuntimeError(f"{command[0]} ended with {done.returncode}:\n{self.log[-3000:]}")
        return self

    def solve(self, solver: str = "reactingFoam", fails: bool = False) -> "Case":
        launcher = ["mpirun", "-n", str(self.ranks)]
        return self.run(
            *([*launcher, solver, "-parallel"] if self.ranks > 1 else [solver]), fails=fails
        )

    def seconds(self) -> float:
        """The solver's CPU time, with its start."""
        return float(re.findall(r"ExecutionTime = (\S+) s", self.log)[-1])

    def lockstep_steps(self) -> NDArray[np.float64]:
        """The cells, seconds and imbalance of each step."""
        return np.array(
            re.findall(r"Lockstep: (\d+) cells? in (\S+) s, imbalance ([\d.]+)", self.log), float
        )

    def latest(self, part: Path | None = None) -> Path:
        times = (time for time in (part or self.folder).glob("[0-9]*") if time.suffix != ".orig")
        return max(times, key=lambda time: float(time.name))

    def field(self, name: str) -> NDArray[np.float64]:
        """At the latest time; of a split case, rank after rank."""
        parts = sorted(self.folder.glob("processor*")) or [self.folder]
        texts = [
            (self.latest(part) / name).read_text().split("internalField")[1].split(";")[0]
            for part in parts
        ]
        return np.concatenate(
            [
                np.array(re.split(r"\(|uniform", text)[-1].strip(" \n)").split(), float)
                for text in texts
            ]
        )

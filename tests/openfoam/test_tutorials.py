"""Every tutorial of OpenFOAM v2412 with finite-rate gas chemistry runs with the two changes."""

import re
import sys
from pathlib import Path

import pytest

sys.path.append(str(Path(__file__).resolve().parents[2] / "benchmarks"))
from foam_cases import FLAMES, RELEASE, SANDIA, Case

pytestmark = pytest.mark.skipif(RELEASE < 2412, reason="they are those of v2412")
MESH, FIELDS = "blockMesh", "setFields"
CELLS = ("h2", "gri", "nc7h16", "ic8h18", "ic8h18_TDAC")
TUTORIALS = {
    **{f"combustion/chemFoam/{name}": [] for name in CELLS},
    **{FLAMES + kind: [MESH] for kind in ("", "LTS", "_GRI", "_GRI_TDAC", "LTS_GRI_TDAC")},
    SANDIA: [MESH, FIELDS],
    "combustion/reactingFoam/RAS/DLR_A_LTS": [MESH, FIELDS],
    "lagrangian/coalChemistryFoam/simplifiedSiwek": [MESH, "topoSet"],
    "lagrangian/reactingParcelFoam/counterFlowFlame2DLTS": [MESH],
    "lagrangian/sprayFoam/aachenBomb": [MESH],
    "multiphase/reactingTwoPhaseEulerFoam/RAS/bubbleColumnEvaporatingReacting": [MESH, FIELDS],
    "heatTransfer/chtMultiRegionFoam/reverseBurner": [
        MESH,
        "splitMeshRegions -cellZonesOnly -overwrite",
        "topoSet -region gas",
    ],
}


@pytest.mark.parametrize("tutorial", TUTORIALS)
def test_it_runs_with_the_two_changes(tutorial, tmp_path):
    case = Case(tutorial, tmp_path / "case")
    if (case.folder / "chemkin").exists():
        case.convert()
    for command in TUTORIALS[tutorial]:
        case.run(*command.split())
    solver = re.search(r"application\s+(\w+);", (case.folder / "system/controlDict").read_text())[1]
    case.with_lockstep().chemistry("chemistry on;").few_steps(2).run(solver, "-noFunctionObjects")
    assert "reactions from the case, with its rates" in case.log
    assert len(case.lockstep_steps()) >= 2
    assert "failed" not in case.log

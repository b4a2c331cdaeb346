"""The plug-in against the solvers of the OpenFOAM that it was built for."""

import os
import re
import sys
from pathlib import Path

import cantera as ct
import numpy as np
import pytest

sys.path.append(str(Path(__file__).resolve().parents[2] / "benchmarks"))
from foam_cases import FLAMES, RELEASE, Case

TIGHT = "chemistryType { solver ode; } odeCoeffs { solver seulex; absTol 1e-14; relTol 1e-5; }"
THERMO = "constant/thermophysicalProperties"


@pytest.fixture
def both(tmp_path):
    """An example with OpenFOAM's solver and with Lockstep."""
    return lambda example, coefficients="": (
        Case(example, tmp_path / "stock"),
        Case(example, tmp_path / "ours").with_lockstep(coefficients),
    )


@pytest.fixture
def flame(tmp_path):
    """A few steps of the one-step flame, not yet run."""
    return lambda coefficients="", name="ours": (
        Case(FLAMES, tmp_path / name).with_lockstep(coefficients).mesh(20, 4).steps(3, 1e-6)
    )


@pytest.fixture(scope="module")
def burning(tmp_path_factory):
    case = Case(FLAMES + "_GRI", tmp_path_factory.mktemp("burning") / "case").with_lockstep(
        "rtol 1e-3;"
    )
    return case.mesh(30, 6).control(endTime=0.1, writeInterval=0.1).solve()


def expect_same_warming(stock, ours, share):
    start = float(
        re.search(r"internalField +uniform (\S+);", (stock.folder / "0/T").read_text())[1]
    )
    theirs = stock.field("T")
    assert theirs.max() > start + 1
    assert ours.field("T") == pytest.approx(theirs, abs=share * (theirs.max() - start))


@pytest.mark.parametrize("example", ["h2", "gri"])
def test_ignition_is_on_time(both, example):
    stock, ours = both(f"combustion/chemFoam/{example}")
    assert ours.ignite() == pytest.approx(stock.ignite(), rel=0.02)


def test_heptane_ignites_on_time(both):
    # OpenFOAM v1912 takes a minute to find this; `./dev bench` has it do so.
    assert both("combustion/chemFoam/nc7h16")[1].ignite() == pytest.approx(5.6593e-4, rel=0.02)


def test_a_methane_flame_from_its_start_and_once_it_burns(both, burning):
    for start in (None, burning):
        stock, ours = (
            case.mesh(30, 6).start_from(start).steps(10, 2e-5).solve()
            for case in both(FLAMES + "_GRI")
        )
        assert ours.field("T") == pytest.approx(stock.field("T"), abs=1)
        assert set(ours.lockstep_steps()[:, 0]) == {180}
    assert stock.field("OH").max() > 1e-4
    assert ours.field("OH") == pytest.approx(stock.field("OH"), abs=0.02 * stock.field("OH").max())


@pytest.mark.parametrize(("example", "end"), [("", 0.4), ("LTS", 300)])
def test_the_one_step_flame_settles_alike(both, example, end):
    stock, ours = (
        case.mesh(50, 8).control(endTime=end, writeInterval=end) for case in both(FLAMES + example)
    )
    theirs = stock.solve().field("T")
    assert theirs.max() > 1700
    assert ours.solve().field("T") == pytest.approx(theirs, abs=5)


def premixed(case):
    """Slow enough to watch, and lean enough to leave the moles' number nearly as it is."""
    for name, fraction in {"CH4": 0.01, "O2": 0.23, "N2": 0.76}.items():
        case.add(f"0/{name}", f"internalField uniform {fraction};")
    case.replace("constant/reactions", "5.2e16", "5.2e11")
    return case.mesh(8, 2).steps(4, 1e-5)


@pytest.mark.parametrize(
    ("solver", "kind", "transport", "thermo", "state", "energy"),
    [
        (solver, kind, transport, thermo, state, energy)
        for solver, kind, state in [
            ("reactingFoam", "hePsiThermo", "perfectGas"),
            ("rhoReactingFoam", "heRhoThermo", "perfectGas"),
            ("rhoReactingFoam", "heRhoThermo", "incompressiblePerfectGas"),
        ]
        for transport, thermo, energy in [
            ("sutherland", "janaf", "sensibleEnthalpy"),
            ("sutherland", "janaf", "sensibleInternalEnergy"),
            ("const", "hConst", "sensibleEnthalpy"),
            ("const", "eConst", "sensibleInternalEnergy"),
        ]
    ],
)
def test_every_perfect_gas(both, solver, kind, transport, thermo, state, energy):
    cases = both(FLAMES)
    cases[0].chemistry(TIGHT)
    for case in cases:
        case.add(
            THERMO,
            f"thermoType {{ type {kind}; transport {transport}; thermo {thermo}; equationOfState {state}; energy {energy}; }}",
        )
        for name, formation in {
            "O2": 0,
            "N2": 0,
            "CH4": -4.67e6,
            "CO2": -8.94e6,
            "H2O": -1.34e7,
        }.items():
            case.add(
                "constant/thermo.compressibleGas",
                f"{name} {{ thermodynamics {{ Cp 1300; Cv 1000; Hf {formation}; }} transport {{ mu 5e-5; Pr 0.7; }} equationOfState {{ pRef 1e5; }} }}",
            )
        case.add("system/fvSchemes", 'divSchemes { "div.*" Gauss linear; }')
        case.add(
            "system/fvSolution",
            'solvers { "e.*" { solver PBiCGStab; preconditioner DILU; tolerance 1e-9; } }',
        )
        premixed(case).solve(solver)
    expect_same_warming(*cases, 0.02)


@pytest.mark.parametrize("model", ["PaSR", "EDC"])
def test_a_spray_with_each_turbulent_model(both, model):
    cases = both("lagrangian/sprayFoam/aachenBomb")
    cases[0].chemistry(TIGHT)
    for case in cases:
        case.add(
            "constant/combustionProperties",
            f"combustionModel {model}; EDCCoeffs {{ version v2005; }}",
        )
        case.add("0/T", "internalField uniform 1400;").add(
            "0/epsilon", "internalField uniform 1e4;"
        )
        case.replace("system/blockMeshDict", "41 41 100", "5 5 12").run("blockMesh")
        case.steps(60, 2.5e-6).solve("sprayFoam")
    theirs, ours = (case.field("CO2") for case in cases)
    assert theirs.max() > 1e-4
    assert ours == pytest.approx(theirs, abs=0.03 * theirs.max())


def test_a_reversible_reaction_may_give_its_products_orders(both):
    cases = both(FLAMES)
    cases[0].chemistry(TIGHT)
    for case in cases:
        reaction = 'type reversibleArrheniusReaction; reaction "CH4 + 2O2 = CO2^0.5 + 2H2O^1.2";'
        case.add("constant/reactions", f"reactions {{ methaneReaction {{ {reaction} }} }}")
        premixed(case).solve()
    expect_same_warming(*cases, 0.02)


def test_rates_that_are_not_integrated_are_openfoams_own(both):
    cases = both(FLAMES)
    for case in cases:
        case.add("constant/combustionProperties", "laminarCoeffs { integrateReactionRate off; }")
        premixed(case).solve()
    expect_same_warming(*cases, 1e-6)
    assert len(cases[1].lockstep_steps()) == 0


@pytest.mark.parametrize("coefficients", ["", 'mechanism "<constant>/own.yaml";'])
def test_the_chemical_time_is_openfoams_own_also_with_a_cantera_file(both, coefficients):
    """Mixing is far slower than chemistry here, so PaSR's rates go with the chemical time."""
    stock, ours = both(FLAMES, coefficients)
    for case in (stock.chemistry(TIGHT), ours):
        case.add("constant/combustionProperties", "combustionModel PaSR; PaSRCoeffs { Cmix 1e-6; }")
        premixed(case)
    if coefficients:
        gri = ct.Solution("gri30.yaml")
        rate = ct.ArrheniusRate(5.2e11, 0, 14906 * ct.gas_constant)
        ct.Solution(
            thermo="ideal-gas",
            kinetics="gas",
            species=[gri.species(name) for name in ("O2", "H2O", "CH4", "CO2", "N2")],
            reactions=[ct.Reaction(equation="CH4 + 2 O2 => CO2 + 2 H2O", rate=rate)],
        ).write_yaml(ours.folder / "constant/own.yaml")
        ours.replace("constant/reactions", r"(?s)methaneReaction\s*\{.*?\}", "")
    theirs = stock.solve().field("CO2")
    assert 1e-6 < theirs.max() < 1e-4  # Without PaSR it would be 5e-4.
    assert ours.solve().field("CO2") == pytest.approx(theirs, abs=0.01 * theirs.max())


@pytest.mark.skipif(RELEASE < 2412, reason="it has no -world")
def test_a_world_may_share_the_job_with_one_that_has_no_plug_in(both):
    stock, ours = (premixed(case).split() for case in both(FLAMES))
    start = ("-n", "2", "reactingFoam", "-parallel", "-world")
    ours.run("timeout", "60", "mpirun", *start, "a", "-case", str(stock.folder), ":", *start, "b")
    assert set(ours.lockstep_steps()[:, 0]) == {16}
    expect_same_warming(stock, ours, 0.05)


def test_a_case_that_names_tdac_runs_without_a_table_and_in_mixed_precision(tmp_path, burning):
    cases = [
        Case(FLAMES + example, tmp_path / example).with_lockstep(coefficients)
        for example, coefficients in (("_GRI", ""), ("_GRI_TDAC", "precision mixed;"))
    ]
    plain, named = (case.mesh(30, 6).start_from(burning).steps(3, 1e-5).solve() for case in cases)
    assert "no table is used" in named.log
    assert "no table" not in plain.log
    assert named.field("T") == pytest.approx(plain.field("T"), abs=0.1)


def test_cells_no_warmer_than_treact_do_not_react(both):
    cold = premixed(both(FLAMES)[1].chemistry("Treact 2500;")).solve()
    assert cold.lockstep_steps()[:, 0].max() == 0
    assert cold.field("CO2").max() == 0


def test_balancing_changes_no_bit(tmp_path, burning):
    cases = [
        Case(FLAMES + "_GRI", tmp_path / balance).with_lockstep(f"balance {balance};")
        for balance in ("on", "off")
    ]
    for case in cases:
        case.mesh(30, 6).start_from(burning).steps(4, 1e-5).split().solve()
    assert "1 thread" in cases[0].log or len(os.sched_getaffinity(0)) > 3
    for name in ("T", "OH", "CO"):
        assert np.ptp(cases[0].field(name)) > 0
        assert np.array_equal(cases[0].field(name), cases[1].field(name))


def test_a_cantera_file_takes_the_place_of_the_reactions(both, tmp_path):
    gas = ct.Solution("h2o2.yaml")
    # In another order, and with a law that OpenFOAM lacks: at 2 atm it is the original rate.
    reactions = gas.reactions()
    j = gas.reaction_equations().index("H + O2 <=> O + OH")
    k = reactions[j].rate
    levels = [
        (
            p * ct.one_atm,
            ct.ArrheniusRate(
                f * k.pre_exponential_factor, k.temperature_exponent, k.activation_energy
            ),
        )
        for p, f in ((0.2, 0.1), (20, 10))
    ]
    reactions[j] = ct.Reaction(equation="H + O2 <=> O + OH", rate=ct.PlogRate(levels))
    gas = ct.Solution(
        thermo="ideal-gas", kinetics="gas", species=gas.species()[::-1], reactions=reactions
    )
    ours = both("combustion/chemFoam/h2", 'mechanism "<constant>/plog.yaml";')[1]
    gas.write_yaml(ours.folder / "constant/plog.yaml")
    gas.TPX = 1000, 2 * ct.one_atm, "H2:1,O2:1,N2:3.76"
    network = ct.ReactorNet([ct.IdealGasConstPressureReactor(gas, clone=False)])
    while gas.T < 1400:
        network.step()
    assert ours.control(endTime=0.01).ignite() == pytest.approx(network.time, rel=0.005)


RARE_LAWS = """
H+OH(+M)=H2O(+M) 1e13 0.2 100
 LOW /4e22 -2 0/ SRI /0.45 797 979 1.1 0.05/ H2O/5/
O+O(+M)=O2(+M) 1e12 0 0
 LOW /1e17 -1 0/ TROE /0.5 100 2000 0/
H2+O(+M)=H2O(+M) 1e7 0 0
 HIGH /1e3 0.5 1000/ TROE /0.6 200 1500 5000/
H2O2+H2=H2O+H2O 1e5 0 30000
 REV /1e4 0 90000/
H2+H2O2=>OH+OH+H2 1e5 0 30000
 FORD /H2 0.5/
END
"""


def test_the_rarer_laws_of_chemkin_have_the_same_rates(both):
    ours = both("combustion/chemFoam/h2")[1].replace(
        "chemkin/chem.inp", r"END\s*\Z", RARE_LAWS.lstrip()
    )
    ours.control(endTime=1e-6).solve("chemFoam")
    assert "33 reactions from the case, with its rates" in ours.log


NEGATIVE_CENTRE = """type irreversibleArrheniusTroeFallOffReaction; k0 { A 1e9; beta 0; Ta 0; } kInf { A 1e7; beta 0; Ta 0; }
F { alpha -3; Tsss 1; Ts 1e9; Tss 1e9; } thirdBodyEfficiencies { defaultEfficiency 1; }"""


@pytest.mark.parametrize(
    ("reaction", "coefficients", "message"),
    [
        (
            "type irreversibleLandauTellerReaction; B 1; C 1;",
            "",
            "= CO2 + 2H2O' has the rate law 'LandauTeller', which is not supported",
        ),
        (NEGATIVE_CENTRE, "", "the rates differ from OpenFOAM's"),
        ("", "rtoll 1e-3;", "lockstepCoeffs: unknown option 'rtoll'; did you mean 'rtol'?"),
        ("", "atol (1e-10 CH5=1e-8);", "unknown name 'CH5'"),
        ("", "method Rodas6;", "unknown method 'Rodas6'"),
        (
            "",
            "mechanism h2o2.yaml;",
            "the case has the species 'CH4', but the mechanism's file does not",
        ),
        (
            "",
            "mechanism gri30.yaml;",
            "the mechanism's file has the species 'H2', which the case must have",
        ),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(flame, reaction, coefficients, message):
    case = flame(coefficients).add(
        "constant/reactions", f"reactions {{ methaneReaction {{ {reaction} }} }}"
    )
    assert message in case.solve(fails=True).log


def test_a_failed_cell_is_named_and_stops_the_run_unless_told_otherwise(flame):
    log = flame("max-steps 2; max-step 1e-7;").solve(fails=True).log
    assert (
        "cell 0 at (0.0005 -0.0075 0) is too-many-steps; it began the step with T = 2000, rho = "
        in log
    )
    assert log.count("\nTime = ") == 1
    going_on = flame("max-steps 2; max-step 1e-7; on-failure continue;", "going-on").solve()
    assert going_on.log.count(", 80 failed") == len(going_on.lockstep_steps()) >= 3
    assert "cell 0 at" in going_on.log

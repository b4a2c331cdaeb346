"""What a mechanism file may not hold, and how that is said."""

import shutil
from pathlib import Path

import cantera as ct
import pytest

from support import CANTERA_DATA, HYDROGEN, refusal, rows, run, toy_gas, write

GOOD = HYDROGEN.read_text()
FIRST = "- {equation: H + O2 <=> O + OH, rate-constant: [3.547e+15, -0.406, 16599]}"
LINE = GOOD.splitlines().index(FIRST) + 1
CELLS = "T,P,X_H2,X_O2\n1500,1e5,0.5,0.5\n"


def react(file, *more):
    return ("react", file, "--cells", write("cells.csv", CELLS), "--dt", 1e-5, *more)


@pytest.mark.parametrize(
    ("reaction", "cause"),
    [
        ("{equation: H + O3 <=> O + OH, rate-constant: [1, 0, 0]}", "unknown species 'O3'"),
        ("{equation: H + O2 <=> OH, rate-constant: [1, 0, 0]}", "unbalanced in the element O"),
        ("{equation: H + O2 -> O + OH, rate-constant: [1, 0, 0]}", "cannot read the equation"),
        ("{equation: H + O2 <=> O + OH, rate-constant: [-1, 0, 0]}", "negative-A"),
        ("{equation: H + O2 <=> O + OH, rate-constant: [1 1/s, 0, 0]}", "order 2"),
        (
            "{equation: H + O2 <=> O + OH, rate-constant: [1, 0, 3 furlongs]}",
            "unknown unit 'furlongs'",
        ),
        ("{equation: H + O2 <=> O + OH, rate-constant: [1, x, 0]}", "'x'"),
        ("{equation: H + O2 <=> O + OH, rate-constant: {A: 1, b: 0, E: 1}}", "did you mean 'Ea'"),
        ("{equation: H + O2 <=> O + OH, rate-constant: {A: 1, A: 2}}", "'A' is repeated"),
        ("{equation: H + O2 <=> O + OH, rate-constant: [1, 0, 0], orders: {H: 2}}", "irreversible"),
        (
            "{equation: H + O2 => O + OH, rate-constant: [1, 0, 0], orders: {N2: 1}}",
            "nonreactant-orders",
        ),
        (
            "{equation: H + O2 <=> O + OH, rate-constant: [1, 0, 0], duplicat: true}",
            "did you mean 'duplicate'",
        ),
        (
            "{equation: H + O2 <=> O + OH, rate-constant: [1, 0, 0], Troe: {A: 1}}",
            "'Troe' is not supported",
        ),
        ("{equation: H + O2 <=> O + OH, sticking-coefficient: [1, 0, 0]}", "sticking-coefficient"),
        ("{equation: H + O2 <=> O + OH, type: two-temperature-plasma}", "two-temperature-plasma"),
        (
            "{equation: H + O2 + M <=> O + OH + M, rate-constant: [1, 0, 0], efficiencies: {HE: 1}}",
            "'HE'",
        ),
    ],
)
def test_a_bad_reaction_is_refused_with_its_line(reaction, cause):
    message = refusal(*react(write("bad.yaml", GOOD.replace(FIRST, "- " + reaction))))
    assert f"bad.yaml:{LINE}:" in message
    assert cause in message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            GOOD + "- {equation: OH + O => O2 + H, rate-constant: [1, 0, 0]}\n",
            f"undeclared duplicate of the one at bad.yaml:{LINE}",
        ),
        (GOOD.replace("ideal-gas", "Redlich-Kwong"), "'Redlich-Kwong'"),
        (GOOD.replace("ideal-gas", "ideal-surface"), "'ideal-surface'"),
        (GOOD.replace("ideal-gas", "plasma"), "'plasma'"),
        (GOOD.replace("NASA7", "piecewise-Gibbs"), "'piecewise-Gibbs'"),
        (GOOD.replace("{N: 2}", "{Qq: 2}"), "unknown element 'Qq'"),
        (
            GOOD.replace("kinetics: gas", "kinetics: gas\n  species: [absent.yaml/species: all]"),
            "absent.yaml",
        ),
        ("! comment\nELEMENTS H O END\n", "ck2yaml --input=bad.yaml"),
        ("phases: [", "not valid YAML"),
        ("", "no 'phases'"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(text, cause):
    message = refusal(*react(write("bad.yaml", text)))
    assert "bad.yaml:" in message
    assert cause in message


def test_a_missing_file_or_phase_is_named():
    assert "absent.yaml: cannot open" in refusal(*react("absent.yaml"))
    assert "ohmech" in refusal(*react("h2o2.yaml", "--phase", "liquid"))
    assert "nDodecane_IG" in refusal(*react("nDodecane_Reitz.yaml"))


def test_a_file_that_imports_itself_loads():
    text = GOOD.replace(
        "kinetics: gas",
        "kinetics: gas\n  species: [self.yaml/species: all]\n  reactions: [self.yaml/reactions: all]",
    )
    assert run(*react(write("self.yaml", text))).stdout == run(*react(HYDROGEN)).stdout


def test_each_species_has_its_own_reference_pressure():
    """With equal thermo, A <=> B ends where each has the same share of its reference pressure."""
    write(
        "pair.yaml",
        """
phases: [{name: gas, thermo: ideal-gas, kinetics: gas}]
species:
- {name: A, composition: {Ar: 1}, thermo: {model: constant-cp, cp0: 20786, reference-pressure: 1 bar}}
- {name: B, composition: {Ar: 1}, thermo: {model: constant-cp, cp0: 20786, reference-pressure: 3 bar}}
reactions: [{equation: A <=> B, rate-constant: [1000, 0, 0]}]
""",
    )
    (row,) = rows(
        run("react", "pair.yaml", "--cells", write("c.csv", "T,P,Y_A\n500,1e5,1"), "--dt", 1).stdout
    )
    assert row["Y_B"] == pytest.approx(0.75, rel=1e-9)


@pytest.mark.parametrize("order", [0.5, -0.5])
def test_a_fractional_or_negative_order_runs_to_exhaustion(order):
    """With dc/dt = -k c^n, c^(1 - n) falls linearly, to zero at a finite time."""
    write(
        "root.yaml",
        """
phases: [{name: gas, thermo: ideal-gas, kinetics: gas}]
species:
- {name: A, composition: {Ar: 1}, thermo: {model: constant-cp, cp0: 20786}}
- {name: B, composition: {Ar: 1}, thermo: {model: constant-cp, cp0: 20786}}
reactions: [{equation: A => B, rate-constant: [1, 0, 0], orders: {A: N}, negative-orders: true}]
""".replace("A: N", f"A: {order}"),
    )
    half, gone = rows(
        run(
            "react",
            "root.yaml",
            "--cells",
            write("c.csv", "T,D,Y_A,dt\n500,39.95,1,0.5\n500,39.95,1,5"),
        ).stdout
    )
    assert half["Y_A"] == pytest.approx((1 - (1 - order) / 2) ** (1 / (1 - order)), rel=1e-5)
    assert abs(gone["Y_A"]) < 1e-10


RATE = "rate-constant: [1e3, 0.1, 100]"
FALLOFF = "type: falloff, low-P-rate-constant: [1e4, 0, 0], high-P-rate-constant: [1e3, 0, 0]"
CHEBYSHEV = (
    "type: Chebyshev, temperature-range: [300, 2000], pressure-range: [1e3, 1e7], data: [[3, 0.1]]"
)
TWINS = [f"C2 (+M) <=> 2 A (+M), {FALLOFF}", f"C2 (+W) <=> 2 A (+W), {FALLOFF}"]
START = {"A": 0.1, "C2": 0.3, "W": 0.2, "N2": 0.3, "BIG": 0.1}


def after_a_step(reactions, phase=""):
    file = toy_gas([f"equation: {reaction}" for reaction in reactions], phase)
    cells = f"T,P,{','.join(f'Y_{name}' for name in START)}\n1000,1e5,{','.join(map(str, START.values()))}"
    done = run(
        "react",
        file,
        "--cells",
        write("c.csv", cells),
        "--dt",
        1e-3,
        "--isothermal",
        "--reactor",
        "const-volume",
        "--rtol",
        1e-9,
        "-q",
    )
    return rows(done.stdout)[0]["Y_A"] - START["A"], done.stderr


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("reactions", "phase", "warning"),
    [
        (TWINS, "", "both count"),
        (TWINS, "explicit-third-body-duplicates: mark-duplicate", ""),
        (
            [f"A => B, {RATE}", f"C2 + HE => 2 A + HE, {RATE}"],
            "skip-undeclared-third-bodies: true",
            "",
        ),
        ([f"C2 + W => 2 A + W, {RATE}, orders: {{W: 0.5}}, nonreactant-orders: true"], "", ""),
        ([f"C2 + W <=> 2 A + W, {RATE}", f"C2 + W <=> 2 A + W, {RATE}, type: elementary"], "", ""),
        (["A => B + 0 C2, rate-constant: {A: 1e3 /s, b: 0}"], "", "Ea is missing"),
        (
            ["A => B, rate-constant: {A: 1 1/ms, b: 0, Ea: 1e-9 PJ/kmol, source: guess}"],
            "",
            "'source'",
        ),
        ([f"BIG => 2500 A, {RATE}"], "", ""),
        (["2 A => C2, rate-constant: {A: 1e5 m³/kmol/s, b: 0, Ea: 0}"], "", ""),
        (["2 A + W => C2 + W, rate-constant: [1e8, 0, 0], default-efficiency: 0"], "", ""),
        (["A => B, type: Blowers-Masel, rate-constant: [1e4, 0, 3e7, 5e8]"], "", ""),
        ([f"C2 + M => 2 A + M, {RATE}, efficiencies: {{W: 2, W: 9}}"], "", "'W' is given twice"),
        (
            [f"C2 + M <=> 2 A + M, {CHEBYSHEV}, units: {{length: cm, quantity: mol}}"],
            "",
            "no effect",
        ),
        ([f"C2 (+M) <=> 2 A (+M), {RATE}"], "", "no effect"),
        (
            [TWINS[0].replace("falloff", "Lindemann") + ", Troe: {A: 0.5, T3: 100, T1: 1000}"],
            "",
            "Troe has no effect",
        ),
    ],
)
def test_odd_files_mean_what_they_do_to_cantera(reactions, phase, warning):
    change, message = after_a_step(reactions, phase)
    gas = ct.Solution(yaml=Path("toy.yaml").read_text())
    gas.TPY = 1000, 1e5, START
    network = ct.ReactorNet([ct.IdealGasReactor(gas, energy="off", clone=False)])
    network.rtol = 1e-11
    network.advance(1e-3)
    assert change == pytest.approx(gas["A"].Y[0] - START["A"], rel=1e-5)
    assert warning in message if warning else message == ""


def test_a_raised_digit_after_a_prefix_is_ambiguous():
    file = toy_gas(["equation: 2 A => C2, rate-constant: {A: 1e8 cm³/mol/s, b: 0, Ea: 0}"])
    assert "write ^2 or ^3" in refusal(*react(file))


def test_a_note_may_begin_with_a_tab():
    noted = FIRST[3:-1].replace(", rate", "\n  rate") + "\n  note: |\n    \tone\n    two"
    file = write("gas.yaml", GOOD.replace(FIRST, f"- {noted}"))
    assert run(*react(file)).stdout == run(*react(HYDROGEN)).stdout


def test_the_phase_says_what_becomes_of_a_collider_beside_m():
    modified = after_a_step(TWINS, "explicit-third-body-duplicates: modify-efficiency")[0]
    assert modified == after_a_step([TWINS[0] + ", efficiencies: {W: 0}", TWINS[1]])[0]
    for word, cause in (("error", "undeclared duplicate"), ("maybe", "'maybe'")):
        file = toy_gas([f"equation: {r}" for r in TWINS], f"explicit-third-body-duplicates: {word}")
        assert cause in refusal(
            "react", file, "--cells", write("c.csv", "T,P,Y_A\n1,1,1"), "--dt", 1
        )


def test_hydrogen_is_built_in_and_canteras_files_are_found_unaided(tmp_path):
    def delay(mechanism, **environment):
        command = ("ignite", mechanism, "--fuel", "H2", "--set", "T=1200")
        return rows(run(*command, env=environment).stdout)[0]["delay"]

    assert delay("hydrogen") == delay(HYDROGEN)
    data = tmp_path / "own [1]" / "lib/python3.99/site-packages/cantera/data"
    data.mkdir(parents=True)
    shutil.copy(CANTERA_DATA / "h2o2.yaml", data / "mine.yaml")
    prefix = str(tmp_path / "own [1]")
    for environment in (
        {"VIRTUAL_ENV": prefix},
        {"CONDA_PREFIX": prefix},
        {"PATH": f"{prefix}/bin"},
    ):
        assert delay("mine.yaml", **environment) == delay(
            "h2o2.yaml", CANTERA_DATA=str(CANTERA_DATA)
        )
    assert "pip install cantera" in refusal(
        "ignite", "mine.yaml", "--fuel", "H2", "--set", "T=1200"
    )
    # A file of that name comes first.
    shutil.copy(data / "mine.yaml", "hydrogen")
    assert delay("hydrogen") == delay(data / "mine.yaml")

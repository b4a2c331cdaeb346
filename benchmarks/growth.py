"""What ten times the size costs, in each dimension of the input that has a limit."""

import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import tables
from scaling import BIN

Case = tuple[str, dict[str, str]]  # The arguments, and the files that they name.
DECAY = "parameters: {k: 1}\nstates: {x: 1}\nequations: {x: -k*x}\n"
SERIES = "states: {x: 0}\nequations: {x: u0 - x}\n"
SOLVE = "solve m.yaml --compile never --t-end 1"


def solve(model: str, options: str = "", table: str = "") -> Case:
    return f"{SOLVE} {options}", {"m.yaml": model, "u.csv": table}


def times(n: int) -> list[float]:
    return [(i + 0.5) / n for i in range(n)]


def series(count: int, points: int) -> Case:
    names = [f"u{i}" for i in range(count)]
    rows = [["t", *names]]
    rows += [
        [str(t), *(str((k + i) % 7) for i in range(count))] for k, t in enumerate(times(points))
    ]
    model = "series:\n" + "".join(f"  {name}: {{file: u.csv}}\n" for name in names) + SERIES
    return solve(model, "", "\n".join(map(",".join, rows)))


def parameters(n: int, sensitivities: bool = False) -> Case:
    names = [f"p{i}" for i in range(n)]
    sums = {f"s{i}": " + ".join(names[i : i + 100]) for i in range(0, n, 100)}
    model = f"parameters: {dict.fromkeys(names, 1)}\ndefine: {sums}\nstates: {{x: 1}}\n"
    model += f"equations: {{x: -x*({' + '.join(sums)})/{n}}}\n"
    return solve(model, f"--sensitivity {','.join(names)}" * sensitivities)


def chain(n: int) -> Case:
    flows = [f"x{i}/(1 + x{i})" for i in range(n)]
    equations = {f"x{i}": f"{flows[i - 1] if i else 1} - {flows[i]}" for i in range(n)}
    return solve(f"states: {dict.fromkeys(equations, 1)}\nequations: {equations}")


def events(n: int) -> Case:
    listed = {f"e{i}": {"when": f"x - {1 - t / 2}"} for i, t in enumerate(times(n))}
    return solve(DECAY + f"events: {listed}")


def mechanism(n: int) -> Case:
    text = "phases: [{name: gas, thermo: ideal-gas, kinetics: gas}]\nspecies:\n"
    thermo = "composition: {C: 1}, thermo: {model: constant-cp, cp0: 3e4}"
    text += "".join(f"- {{name: S{i}, {thermo}}}\n" for i in range(n)) + "reactions:\n"
    text += "".join(
        f"- {{equation: S{i} => S{i + 1}, rate-constant: [1, 0, 0]}}\n" for i in range(n - 1)
    )
    return "react m.yaml --cells u.csv --dt 0.1", {"m.yaml": text, "u.csv": "T,P,Y_S0\n900,1e5,1"}


def sbml(n: int) -> Case:
    listed = "".join(f'<parameter id="x{i}" value="1" constant="false"/>' for i in range(n))
    math = '<math xmlns="http://www.w3.org/1998/Math/MathML"><apply><minus/><ci>x{}</ci></apply></math>'
    rules = "".join(f'<rateRule variable="x{i}">{math.format(i)}</rateRule>' for i in range(n))
    return solve(
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model>'
        f"<listOfParameters>{listed}</listOfParameters><listOfRules>{rules}</listOfRules></model></sbml>"
    )


def columns(n: int) -> Case:
    header = ",".join(f"note{i}" for i in range(n))
    return "react hydrogen --cells u.csv --dt 0", {
        "u.csv": f"T,P,Y_N2,{header}\n300,1e5,1{',a' * n}"
    }


def records(subjects: int, each: int) -> Case:
    rows = (f"{s},{k},{k % 2}" for s in range(subjects) for k in range(each))
    files = {"m.yaml": DECAY, "u.csv": "ID,TIME,AMT\n" + "\n".join(rows)}
    return "solve m.yaml --compile never --records u.csv", files


DOSED = DECAY + "events: {dose: {at: 0, every: 0.01, set: {x: x + 1}}}"
# Each with the larger of its two sizes.
DIMENSIONS: dict[str, tuple[Callable[[int], Case], int]] = {
    "times of doses": (
        lambda n: solve(DECAY + f"events: {{dose: {{at: {times(n)}, set: {{x: 1}}}}}}"),
        10_000,
    ),
    "breakpoints": (lambda n: solve(DECAY + f"breakpoints: {times(n)}"), 10_000),
    "series in one table": (lambda n: series(n, 300), 1000),
    "points of a series": (lambda n: series(1, n), 100_000),
    "parameters": (parameters, 10_000),
    "sensitivities": (lambda n: parameters(n, True), 10_000),
    "states": (chain, 2000),
    "states of SBML": (sbml, 2000),
    "events": (events, 100),
    "save times": (lambda n: solve(DECAY, f"--save-at 0:1:{n}"), 1_000_000),
    "systems with events, summarised": (
        lambda n: solve(DOSED, f"--sweep k=1:2:{n} --summary"),
        10_000,
    ),
    "rows of a table": (lambda n: solve(DECAY, "--inputs u.csv", "k\n" + "1\n" * n), 1_000_000),
    "subjects": (lambda n: records(n, 10), 50_000),
    "records of one subject": (lambda n: records(1, n), 50_000),
    "columns of a table": (columns, 50_000),
    "species and reactions": (mechanism, 10_000),
}


def cost(case: Case) -> tuple[float, float]:
    """The CPU's seconds, and the peak megabytes."""
    arguments, files = case
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text)
        command = ["time", "-f", "%U %S %M", str(BIN / "lockstep"), *arguments.split()]
        command += ["--backend", "cpu", "--threads", "1", "-o", "out.csv"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    user, system, kilobytes = map(float, done.stderr.split()[-3:])
    return max(user + system, 0.01), kilobytes / 1024


def report(quick: bool) -> Iterator[str]:
    yield tables.heading(
        "Ten times the size", ["Dimension"], ["Size", "Seconds", "MB", "Time", "Memory"]
    )
    for name, (make, size) in DIMENSIONS.items():
        size = max(size // 100, 10) if quick else size
        small, large = cost(make(size // 10)), cost(make(size))
        figures = (*large, large[0] / small[0], large[1] / small[1])
        yield tables.row(name, f"{size:,}", *map(tables.rounded, figures))

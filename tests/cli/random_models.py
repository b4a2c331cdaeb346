"""Dose-and-response models, put together at random from terms that a step could pass over.

Each is run at the default settings, and then forced: with short steps and tight tolerances, by two
methods. Where those two agree they are the reference.

usage: random_models.py [SYSTEMS] [--lsoda]
"""

import json
import math
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

from support import BIN

END = 100
FORCED = ("--rtol", "1e-8", "--atol", "1e-15", "--max-step", "0.05", "--max-steps", "1000000")
# A result is wrong if it is off by more than this share of itself, plus this.
WRONG = 1e-2, 1e-6

INPUTS = [
    "0",
    "if(at < t < at + width, dose/width, 0)",
    "if(at < clock < at + width, dose/width, 0)",
    "if(mod(t, period) < width, dose, 0)",
    "if(mod(clock, period) < width, dose, 0)",
    "dose*exp(-((t - at)/width)^2)",
    "dose/cosh(min(abs(clock - at)/width, 300))^2",
    "dose/(1 + ((t - at)/width)^8)",
    "dose*max(0, sin(2*pi*t/period) - 0.95)",
    "dose*(tanh((clock - at)/width) - tanh((clock - at - width)/width))",
    "dose*((1 + cos(2*pi*clock/period))/2)^60",
]
ELIMINATIONS = ["k*C", "10*k*C/(K + C)", "k*C + 5*C/(K + C)", "min(k*C, 2)", "k*C^1.5 + 0.1*k*C"]
EFFECTS = [
    "C^n/(level^n + C^n)",
    "if(level < C < 1.05*level, 1, 0)",
    "if(C > level, 1, 0)",
    "max(0, 1 - abs(C - level)/(0.1*level))",
    "exp(-((C - level)/(0.05*level))^2)",
    "sqrt(C)/(1 + sqrt(C))",
    "1/(1 + exp(-50*(C/level - 1)))",
    "min(C/(level + C), G/(K + G))",
]
# Each has its own states, their initial values, and their equations.
RESPONSES = [
    {"R": (0, "effect")},
    {"R": (0, "effect - 0.05*R")},
    {"R": (1, "100*(1 - effect - R)"), "area": (0, "1 - R")},
    {"N": (1, "(0.3*(1 - N/1e3) - kill*effect)*N")},
    {"N": (0, "(0.5 - kill*effect)*N*(1 - N)"), "marker": (1, "1e3*N - marker")},
    {"I": (1, "2*max(0, 1 - 2*effect)*V/(1 + I) - I"), "V": (1, "kill*(I - V)")},
    {"S": (20, "-2*effect*X*S/(K + S)"), "X": (0.5, "effect*X*S/(K + S)")},
]
RANGES = {
    "at": (5, 90),
    "width": (0.05, 2),
    "period": (7, 40),
    "dose": (5, 200),
    "ka": (0.3, 50),
    "k": (0.1, 3),
    "K": (1e-6, 1),
    "level": (0.3, 10),
    "n": (0.5, 12),
    "kill": (0.5, 4),
}


def compose(seed):
    random = np.random.default_rng(seed)

    def pick(choices):
        return choices[random.integers(len(choices))]

    source = pick(INPUTS)
    states = {
        "clock": (0, "1"),
        "G": (0, f"{source} - ka*G"),
        "C": (0, f"ka*G - ({pick(ELIMINATIONS)})"),
        "alarms": (0, "0"),
        **pick(RESPONSES),
    }
    events = {}
    if source == "0" or random.random() < 0.3:
        events["tablet"] = {"at": 0, "every": "period", "times": 2, "set": {"G": "G + dose"}}
    if random.random() < 0.4:
        events["alarm"] = {"if": "C > level", "set": {"alarms": "alarms + 1"}}
    return {
        "parameters": {name: low for name, (low, _) in RANGES.items()},
        "states": {name: start for name, (start, _) in states.items()},
        "define": {"effect": pick(EFFECTS)},
        "equations": {name: equation for name, (_, equation) in states.items()},
        "events": events,
    }


def draw(seed, count):
    random = np.random.default_rng([seed, 1])
    table = np.zeros(count, [(name, float) for name in RANGES])
    for name, (low, high) in RANGES.items():
        table[name] = np.exp(random.uniform(math.log(low), math.log(high), count))
    return table


def solve(model, table, *options):
    """Each system's last state, which is NaN if it failed; and whether the run warned."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.yaml").write_text(json.dumps(model))
        np.save(Path(folder, "in.npy"), table)
        command = [BIN / "lockstep", "solve", "model.yaml", "--inputs", "in.npy", "-o", "out.npy"]
        command += ["--t-end", str(END), "--compile", "never", "--threads", "1", *options]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        assert done.returncode < 2, done.stderr
        result = np.load(Path(folder, "out.npy"))
    last = result[np.diff(result["system"], append=-1) != 0]
    states = np.array([last[name] for name in model["states"]]).T
    return np.where((last["status"] == "ok")[:, None], states, np.nan)


def solve_by_lsoda(model, table):
    """At our default tolerances, and restarted at each tablet."""
    functions = {
        name: getattr(np, name)
        for name in ["exp", "sin", "cos", "tanh", "cosh", "sqrt", "pi", "mod"]
    }
    names = list(model["states"])
    source = f"def f(t, y):\n  {', '.join(names)} = y\n  effect = {model['define']['effect']}\n"
    source += f"  return [{', '.join(model['equations'].values())}]"
    source = source.replace("^", "**").replace("if(", "where(")
    finals = []
    for row in table:
        scope = functions | {name: row[name] for name in RANGES}
        exec(source, scope := scope | {"where": lambda c, a, b: a if c else b})

        def alarm(t, y, level=row["level"]):
            return y[2] - level

        alarm.direction = 1
        y = np.array(list(model["states"].values()), float)
        tablets = "tablet" in model["events"]
        for span in [(0, row["period"]), (row["period"], END)] if tablets else [(0, END)]:
            y[1] += row["dose"] * tablets
            events = [alarm] if "alarm" in model["events"] else None
            try:
                with warnings.catch_warnings(action="ignore"):
                    done = solve_ivp(
                        limited(scope["f"]), span, y, "LSODA", rtol=1e-6, atol=1e-12, events=events
                    )
            except (TimeoutError, ValueError):
                y[:] = np.nan
                break
            y = done.y[:, -1] if done.success else y * np.nan
            y[3] += len(done.t_events[0]) if events else 0
        finals.append(y)
    return np.array(finals)


def limited(f, calls=100_000):
    budget = iter(range(calls))

    def counted(t, y):
        if next(budget, None) is None:
            raise TimeoutError
        return f(t, y)

    return counted


def differs(got, exact, share=1.0):
    return np.any(np.abs(got - exact) > share * (WRONG[0] * np.abs(exact) + WRONG[1]), axis=1)


def judge(seed, count, lsoda=False):
    """Counts the systems of one model by their fate, and lists those that are wrong."""
    model, table = compose(seed), draw(seed, count)
    exact = solve(model, table, *FORCED)
    second = solve(model, table, *FORCED, "--method", "Rodas4P")
    known = np.isfinite(exact + second).all(axis=1) & ~differs(second, exact, 0.01)
    counts, wrong = Counter(systems=count, judged=int(known.sum())), []
    results = {"": solve(model, table)} | (
        {"LSODA ": solve_by_lsoda(model, table)} if lsoda else {}
    )
    for solver, got in results.items():
        failed = ~np.isfinite(got).all(axis=1)
        off = known & ~failed & differs(got, exact)
        counts.update({f"{solver}failed": int(failed.sum()), f"{solver}wrong": int(off.sum())})
        wrong += [(seed, int(i)) for i in np.flatnonzero(off) if not solver]
    return counts, wrong


def survey(seeds, count, lsoda=False):
    with ThreadPoolExecutor(2) as pool:
        fates = list(pool.map(lambda seed: judge(seed, count, lsoda), seeds))
    return sum((counts for counts, _ in fates), Counter()), [w for _, each in fates for w in each]


if __name__ == "__main__":
    lsoda = "--lsoda" in sys.argv
    systems = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
    each = 4 if lsoda else 160
    counts, wrong = survey(range(math.ceil(systems / each)), each, lsoda)
    print(dict(counts), "wrong, as (seed, system):", wrong[:20])
    sys.exit(int(bool(wrong) or counts["failed"] >= 0.01 * counts["systems"]))

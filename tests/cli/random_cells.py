"""Global mechanisms with random orders, called as a flow solver does: `step` is kept while each
cell's state is replaced. Two forced runs are the reference where they agree.

usage: random_cells.py [CELLS]
"""

import math
import sys
import tempfile
import warnings
from collections import Counter

import numpy as np

import support  # noqa: F401  (It puts the built package on the path.)

import lockstep  # isort: skip

SPECIES = ["CH4", "O2", "H2O", "CO", "CO2", "H2", "N2"]
CALLS = 3


def compose(random):
    def reaction(equation, orders, rate):
        """The rate is in kmol/m^3/s, at 1500 K and with 1e-3 kmol/m^3 of each species."""
        energy = random.uniform(12e3, 22e3)
        factor = (
            rate
            * 10 ** random.uniform(-1, 1)
            * math.exp(energy / 1500)
            * 1e3 ** sum(orders.values())
        )
        return (
            f"- {{equation: {equation}, rate-constant: [{factor:.6e}, 0, {energy} K], "
            f"orders: {orders}, negative-orders: true, nonreactant-orders: true}}"
        )

    def order(*choices):
        return float(random.choice(choices))

    return "\n".join(
        [
            "phases:",
            f"- {{name: gas, thermo: ideal-gas, kinetics: gas, species: [{{gri30.yaml/species: {SPECIES}}}]}}",
            "reactions:",
            reaction(
                "CH4 + 0.5 O2 => CO + 2 H2",
                {"CH4": order(0.2, 0.5, 0.7, 1), "O2": order(0.8, 1.3)},
                10,
            ),
            reaction("H2 + 0.5 O2 => H2O", {"H2": order(0.25, 0.5, 1), "O2": order(0.5, 1.5)}, 100),
            reaction(
                "CO + 0.5 O2 => CO2", {"CO": 1, "O2": order(0.25, 0.5), "H2O": order(0.5, 1)}, 10
            ),
            "- {equation: CO + H2O <=> CO2 + H2, rate-constant: [2.7e9, 0, 1e4 K]}",
        ]
    )


def draw(random, count):
    """Fresh mixtures, and blends of those with products."""
    Y = np.zeros((count, len(SPECIES)))
    Y[:, 0], Y[:, 1], Y[:, -1] = random.uniform(0.01, 0.1, count), 0.22, 0.72
    Y[:, 2:6] = 10 ** random.uniform(-12, -1, (count, 4)) * (random.random((count, 1)) < 0.5)
    Y /= Y.sum(axis=1, keepdims=True)
    return random.uniform(600, 2200, count), 10 ** random.uniform(5, 6.6, count), Y


def judge(seed, count):
    random = np.random.default_rng(seed)
    with tempfile.NamedTemporaryFile("w", suffix=".yaml") as file:
        print(compose(random), file=file, flush=True)
        mechanism = lockstep.Mechanism(file.name)
    forced = {"rtol": 1e-9, "atol": 1e-18, "max_steps": 10**6}
    reactors = [
        lockstep.Reactor(mechanism, backend="cpu", **options)
        for options in ({}, forced | {"method": "Rodas5P"}, forced | {"method": "Rodas4P"})
    ]
    counts, step, dt = Counter(), np.zeros(count), 10 ** random.uniform(-8, -5)
    for _ in range(CALLS):
        start, ends = draw(random, count), []
        for reactor, kept in zip(reactors, (step, None, None), strict=True):
            T, P, Y = (array.copy() for array in start)
            with warnings.catch_warnings(action="ignore"):
                outcomes = reactor.advance(dt, T=T, P=P, Y=Y, step=kept)
            ends.append(
                np.where((outcomes.status == "ok")[:, None], np.column_stack([T, Y]), np.nan)
            )
        got, exact, second = ends
        known = np.all(np.abs(second - exact) <= 1e-5 * np.abs(exact) + 1e-12, axis=1)
        off = np.any(np.abs(got - exact) > 1e-2 * np.abs(exact) + 1e-10, axis=1)
        counts.update(
            cells=count,
            judged=int(known.sum()),
            failed=int(np.isnan(got[:, 0]).sum()),
            wrong=int((known & off).sum()),
        )
    return counts


def survey(seeds, count):
    return sum((judge(seed, count) for seed in seeds), Counter())


if __name__ == "__main__":
    cells = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
    counts = survey(range(math.ceil(cells / (256 * CALLS))), 256)
    print(dict(counts))
    sys.exit(int(counts["wrong"] > 0 or counts["failed"] >= 0.01 * counts["cells"]))

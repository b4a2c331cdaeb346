"""A soak of unlike hydrogen cells, over 300-3500 K, 0.01-100 atm and dt from 1e-9 to 1e-2 s."""

import subprocess
import sys
import tempfile
from pathlib import Path

import cantera as ct
import numpy as np

from support import BIN, cantera_step, error


def main(count):
    gas, random = ct.Solution("h2o2.yaml"), np.random.default_rng(0)
    names = [f"Y_{name}" for name in gas.species_names]
    # A third are fresh mixtures, a third have traces of everything, and a third are anything at all.
    fractions = 10 ** random.uniform(-12, -2, (count, gas.n_species))
    fractions[::3] = 0
    fractions[1::3] = random.dirichlet(np.full(gas.n_species, 0.5), len(fractions[1::3]))
    for name, most in (("H2", 0.1), ("O2", 0.4), ("N2", 1)):
        fractions[:, gas.species_index(name)] += random.uniform(0, most, count)
    fractions /= fractions.sum(axis=1, keepdims=True)
    cells = np.zeros(count, [(name, float) for name in ("T", "P", "dt", *names)])
    cells["T"], cells["P"] = (
        random.uniform(300, 3500, count),
        ct.one_atm * 10 ** random.uniform(-2, 2, count),
    )
    cells["dt"] = 10 ** random.uniform(-9, -2, count)
    for k, name in enumerate(names):
        cells[name] = fractions[:, k]

    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "in.npy"), cells)
        subprocess.run(
            [BIN / "lockstep", "react", "h2o2.yaml", "--cells", "in.npy", "-o", "out.npy"],
            cwd=folder,
        )
        result = np.load(Path(folder, "out.npy"))
    failures = int(np.sum(result["status"] != "ok"))
    errors = []
    for i in random.choice(np.flatnonzero(result["status"] == "ok"), 1000, replace=False):
        exact = cantera_step(
            gas, [cells["T"][i], cells["P"][i], *fractions[i]], cells["dt"][i], rtol=1e-11
        )
        errors.append(error(np.array([result[name][i] for name in ("T", *names)]), exact))
    print(
        f"{failures} of {count} failed. Error of 1000 against Cantera: median {np.median(errors):.1e}, largest {max(errors):.1e}"
    )
    return 0 if failures == 0 and max(errors) < 1e-3 else 1


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000))

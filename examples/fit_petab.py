"""Fits a PEtab problem from 100 starts at once, and draws their waterfall plot in waterfall.svg.

Each round of the BFGS method is one call, which gives every start its likelihood and gradient.
"""

from pathlib import Path

import lockstep
import matplotlib.pyplot as plt
import numpy as np

problem = lockstep.PetabProblem(Path(__file__).parent / "petab" / "problem.yaml")
STARTS, SIZE = 100, len(problem.names)


def cost(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    likelihood, gradient = problem.log_likelihood(x, gradient=True)
    return -likelihood, -gradient


x = np.random.default_rng(1).uniform(problem.lower, problem.upper, (STARTS, SIZE))
value, slope = cost(x)
inverse, reach = np.tile(np.eye(SIZE), (STARTS, 1, 1)), np.ones(STARTS)
for _ in range(200):
    step = -np.einsum("sij,sj->si", inverse, slope)
    step *= np.minimum(1, reach / (np.linalg.norm(step, axis=1) + 1e-300))[:, None]
    step = np.clip(x + step, problem.lower, problem.upper) - x
    new_value, new_slope = cost(x + step)

    change = new_slope - slope
    curvature = (step * change).sum(1)
    learns = curvature > 1e-12
    rho = 1 / curvature[learns, None, None]
    turn = np.eye(SIZE) - rho * step[learns, :, None] * change[learns, None, :]
    inverse[learns] = turn @ inverse[learns] @ turn.swapaxes(1, 2)
    inverse[learns] += rho * step[learns, :, None] * step[learns, None, :]

    better = new_value < value
    for kept, new in ((x, x + step), (value, new_value), (slope, new_slope)):
        kept[better] = new[better]
    reach = np.where(better, np.minimum(2 * reach, 1), np.linalg.norm(step, axis=1) / 3)

for name, best in zip(problem.names, 10 ** x[value.argmin()], strict=True):
    print(f"{name} = {best:.3g}")
excess = np.sort(value) - value.min()
print(np.sum(excess < 0.01), f"of {STARTS} starts found this")

figure, axis = plt.subplots(layout="constrained", figsize=(6, 3.2))
axis.semilogy(np.arange(1, STARTS + 1), 1 + excess, ".")
axis.set(xlabel="start, in order of its result", ylabel="1 + log-likelihood below the best")
figure.savefig("waterfall.svg")

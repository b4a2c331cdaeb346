"""Fits Robertson's three rates to noisy measurements, from 200 starts at once.

Each round of Levenberg and Marquardt's method is one call, which gives every start its residuals
and their exact derivatives.
"""

from pathlib import Path

import lockstep
import numpy as np

MODEL = lockstep.Model(Path(__file__).with_name("robertson.yaml"))
NAMES, TRUE_RATES = ["k1", "k2", "k3"], np.array([0.04, 3e7, 1e4])
TIMES = np.geomspace(1e-3, 1e4, 15)
NOISE = 0.01


def simulate(rates: np.ndarray) -> lockstep.Solution:
    parameters = dict(zip(NAMES, rates.T, strict=True))
    return lockstep.solve(MODEL, (0, TIMES[-1]), None, parameters, t_eval=TIMES, sensitivity=NAMES)


random = np.random.default_rng(1)
measured = np.log(simulate(TRUE_RATES).y) + NOISE * random.standard_normal((3, len(TIMES)))


def linearise(logarithms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The residuals of ln(y), and their derivatives by ln(k), for each start."""
    rates = np.exp(logarithms)
    solution = simulate(rates)
    residuals = (np.log(solution.y) - measured).reshape(len(rates), -1)
    # The axes are the start, the state, the rate and the time.
    slopes = solution.sensitivity * rates[:, None, :, None] / solution.y[:, :, None, :]
    return residuals, slopes.swapaxes(2, 3).reshape(len(rates), -1, 3)


guesses = np.log(TRUE_RATES) + np.log(100) * random.uniform(-1, 1, (200, 3))
residuals, slopes = linearise(guesses)
damping = np.ones(len(guesses))
for _ in range(20):
    normal = slopes.swapaxes(1, 2) @ slopes + damping[:, None, None] * np.eye(3)
    steps = np.linalg.solve(normal, slopes.swapaxes(1, 2) @ residuals[..., None])[..., 0]
    trials = guesses - np.clip(steps, -2, 2)
    new_residuals, new_slopes = linearise(trials)
    better = (new_residuals**2).sum(1) < (residuals**2).sum(1)
    for kept, new in ((guesses, trials), (residuals, new_residuals), (slopes, new_slopes)):
        kept[better] = new[better]
    damping *= np.where(better, 0.2, 5)

best = np.argmin((residuals**2).sum(1))
errors = NOISE * np.sqrt(np.diag(np.linalg.inv(slopes[best].T @ slopes[best])))
for name, rate, error in zip(NAMES, np.exp(guesses[best]), errors, strict=True):
    print(f"{name} = {rate:.4g} within {100 * error:.1f}%")
print(np.sum(np.abs(guesses - guesses[best]).max(1) < 1e-3), "of 200 starts found this")

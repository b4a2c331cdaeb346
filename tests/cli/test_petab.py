"""PEtab problems, on a linear model, whose likelihood follows from the exponential of a matrix."""

import pickle
import shutil
from pathlib import Path

import lockstep
import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

from support import EXAMPLES, write

FOLDER = EXAMPLES / "petab"
DATA = pd.read_csv(FOLDER / "measurements.tsv", sep="\t")


def exact(x, noise=stats.norm):
    on, off, uptake, recycling, gain, deviation = 10**x

    def matrix(ligand):
        return np.array(
            [
                [-on * ligand, off, recycling],
                [on * ligand, -off - uptake, 0],
                [0, uptake, -recycling],
            ]
        )

    rest = linalg.null_space(matrix(0.02))[:, 0]
    total = 0
    for row in DATA.itertuples():
        y = (
            linalg.expm(matrix({"low": 0.3, "high": 3}[row.simulationConditionId]) * row.time)
            @ rest
            / rest.sum()
        )
        is_signal = row.observableId == "signal"
        total += (
            noise(gain * y[1], deviation) if is_signal else stats.lognorm(0.05, scale=y[2])
        ).logpdf(row.measurement)
    return total


def edited(file, old, new):
    if not Path("mine").exists():
        shutil.copytree(FOLDER, "mine")
    write(f"mine/{file}", Path("mine", file).read_text().replace(old, new))
    return "mine/problem.yaml"


def test_the_likelihood_and_its_gradient_at_many_points():
    problem = pickle.loads(pickle.dumps(lockstep.PetabProblem(FOLDER / "problem.yaml")))
    assert problem.names == ["on", "off", "uptake", "recycling", "gain", "signal_noise"]
    points = problem.nominal + np.random.default_rng(0).uniform(-1, 1, (3, 6))
    for x, value, gradient in zip(
        points, *problem.log_likelihood(points, gradient=True), strict=True
    ):
        assert value == pytest.approx(exact(x), rel=1e-5)
        assert gradient == pytest.approx(
            [(exact(x + h) - exact(x - h)) / 2e-5 for h in 1e-5 * np.eye(6)], rel=1e-3
        )
        assert problem.log_likelihood(x) == value


def test_laplace_noise():
    edited("observables.tsv", "Transformation\n", "Transformation\tnoiseDistribution\n")
    problem = lockstep.PetabProblem(edited("observables.tsv", "\tlin\n", "\tlin\tlaplace\n"))
    assert problem.log_likelihood(problem.nominal) == pytest.approx(
        exact(problem.nominal, stats.laplace), abs=1e-3
    )


def test_a_point_that_fails_spoils_no_other():
    problem = lockstep.PetabProblem(FOLDER / "problem.yaml")
    with pytest.warns(lockstep.FailureWarning):
        values, gradients = problem.log_likelihood(
            [problem.nominal * np.nan, problem.nominal], gradient=True
        )
    assert np.isnan([values[0], *gradients[0]]).all()
    assert (gradients[1] == problem.log_likelihood(problem.nominal, gradient=True)[1]).all()


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("observables.tsv", "gain * bound", "gain * buond", "'buond' is not in the model"),
        ("observables.tsv", "\tlog\n", "\tlogit\n", "logit is not supported"),
        ("measurements.tsv", "high", "higher", "higher"),
        ("measurements.tsv", "\t30\t", "\t\t", "measurement 15 has no time"),
        ("conditions.tsv", "ligand", "lignad", "lignad"),
        ("parameters.tsv", "log10", "log2", "unknown scale"),
        ("problem.yaml", "receptor.xml", "none.xml", "none.xml"),
    ],
)
def test_a_faulty_problem_is_refused_with_its_cause(file, old, new, message):
    with pytest.raises(ValueError, match=message):
        lockstep.PetabProblem(edited(file, old, new))

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import Array, floats
from ._model import Model
from ._outcomes import FailureWarning
from ._petab_formulas import Formula, OfParameters, row_sums
from ._petab_plan import Plan
from ._petab_stages import Leg, Stage
from ._petab_tables import read_tables

# The natural logarithm of the base of each scale.
_SCALES = {"lin": 0.0, "log": 1.0, "log10": float(np.log(10))}


def _warn_of_undefined(total: Array, stages: list[Stage]) -> None:
    undefined = np.isnan(total) & np.logical_not(
        np.any([stage.failed.any(0) for stage in stages], 0)
    )
    if undefined.any():
        warnings.warn(
            f"the likelihood is undefined at {undefined.sum()} points, as where the logarithm of "
            f"an observable is taken below 0; the first is row {undefined.argmax()}",
            FailureWarning,
            3,
        )


class PetabProblem:
    """A fitting problem in the PEtab format, of version 1 or 2, with an SBML model.

    It needs the petab library. The options are those of `solve`.

    Attributes:
        names: the estimated parameters.
        nominal, lower, upper: their nominal values and bounds, each on its own scale.
    """

    def __init__(self, path: str | os.PathLike[str], **options: Any) -> None:
        tables = read_tables(Path(path))
        self._built, self._options = Model(tables.model)._built, options
        try:
            plan = Plan(tables, self._built)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        self._legs, self._terms, self._wanted, self._all_names = (
            plan.stages,
            plan.terms,
            plan.wanted,
            plan.names,
        )
        self._outputs = {
            name: None if name in plan.names or name == "time" else plan.output_of(name.strip())
            for legs in plan.stages
            for leg in legs
            for formula in leg.following
            for name in formula.names
        }
        for name, output in self._outputs.items():
            if output is None and name not in (*plan.names, "time"):
                raise ValueError(
                    f"{path}: {name!r} is not in the model or in the table of parameters"
                )
        self._values = np.array([parameter.values[0] for parameter in tables.parameters])
        self._estimated = [
            k for k, parameter in enumerate(tables.parameters) if parameter.is_estimated
        ]
        estimated = [tables.parameters[k] for k in self._estimated]
        for parameter in estimated:
            if parameter.scale not in _SCALES:
                raise ValueError(
                    f"{path}: {parameter.name!r} has the unknown scale {parameter.scale!r}"
                )
        self.names = [parameter.name for parameter in estimated]
        self._bases = np.array([_SCALES[parameter.scale] for parameter in estimated])
        with np.errstate(all="ignore"):
            linear = np.array([parameter.values for parameter in estimated]).reshape(-1, 3).T
            self.nominal, self.lower, self.upper = np.where(
                self._bases > 0, np.log(linear) / self._bases, linear
            )

    def log_likelihood(self, x: ArrayLike, gradient: bool = False) -> Any:
        """At the point `x`, or at each row of it, in one batch. Priors are not part of it.

        With `gradient`, it returns a pair, whose second part has the shape of `x`. A point at which
        a simulation fails has NaN for both.

        Warns:
            FailureWarning: if any does.
        """
        given = floats(x, "x")
        if given.shape[-1:] != (len(self.names),):
            raise ValueError(
                f"the last axis of x must hold the {len(self.names)} parameters, but its shape is {given.shape}"
            )
        rows = given.reshape(int(np.prod(given.shape[:-1])), len(self.names))
        parameters = np.tile(self._values, (len(rows), 1))
        with np.errstate(all="ignore"):
            linear = parameters[:, self._estimated] = np.where(
                self._bases > 0, np.exp(rows * self._bases), rows
            )
            slopes = np.zeros_like(parameters) if gradient else None
            stages = self._simulate(parameters) if len(rows) else []
            total = self._sum_terms(stages, parameters, slopes)
            _warn_of_undefined(total, stages)
            if slopes is None:
                return total.reshape(given.shape[:-1])[()]
            self._pull_back(stages, parameters, slopes)
            by_x = slopes[:, self._estimated] * np.where(self._bases > 0, linear * self._bases, 1)
        by_x[np.isnan(total)] = np.nan
        return total.reshape(given.shape[:-1])[()], by_x.reshape(given.shape)

    def _arguments(
        self, formula: Formula, leg: Leg, stages: list[Stage], parameters: Array
    ) -> Array:
        """Of a formula that needs the end of the leg before."""
        stage, place = leg.before or (0, 0)
        columns = [
            stages[stage].output(output, [place], [-1])[:, 0]
            if (output := self._outputs[name])
            else np.full(len(parameters), leg.start)
            if name == "time"
            else parameters[:, self._all_names.index(name)]
            for name in formula.names
        ]
        return np.stack(columns, -1)

    def _simulate(self, parameters: Array) -> list[Stage]:
        stages: list[Stage] = []
        for legs in self._legs:
            stage = Stage(self._built, legs, len(parameters), self._options)
            for k, leg in enumerate(legs):
                following = [f(self._arguments(f, leg, stages, parameters)) for f in leg.following]
                stage.begin(k, np.column_stack([leg.fixed(parameters), *following]))
            outcomes, remarks = stage.run()
            outcomes._warn(remarks, 4)
            stages.append(stage)
        return stages

    def _sum_terms(self, stages: list[Stage], parameters: Array, slopes: Array | None) -> Array:
        total = np.zeros(len(parameters))
        for number, legs, places, formula, sources in self._terms if stages else ():
            stage = stages[number]
            columns = [
                s(parameters) if isinstance(s, OfParameters) else stage.output(s, legs, places)
                for s in sources
            ]
            values = np.stack(columns, -1)
            total += np.where(stage.failed[legs].any(0), np.nan, row_sums(formula(values)))
            if slopes is None:
                continue
            weights = formula.pull_back(values, np.ones(values.shape[:-1]))
            for k, source in enumerate(sources):
                if isinstance(source, OfParameters):
                    source.pull_back(parameters, weights[..., k], slopes)
                else:
                    stage.weigh(source, legs, places, weights[..., k])
        return total

    def _pull_back(self, stages: list[Stage], parameters: Array, slopes: Array) -> None:
        for stage in reversed(stages):
            if not stage.by_states.size:
                continue
            by_inputs, outcomes, remarks = stage.pull_back(self._wanted)
            if (outcomes.failed & ~stage.failed.ravel()).any():
                outcomes._warn(remarks, 4)
            for leg, weights in zip(stage.legs, by_inputs, strict=True):
                first = len(leg.inputs) - len(leg.following)
                leg.fixed.pull_back(parameters, weights[:, :first], slopes)
                number, place = leg.before or (0, 0)
                for formula, weight in zip(leg.following, weights[:, first:].T, strict=True):
                    by_names = formula.pull_back(
                        self._arguments(formula, leg, stages, parameters), weight
                    )
                    for name, slope in zip(formula.names, by_names.T, strict=True):
                        if output := self._outputs[name]:
                            stages[number].weigh(output, [place], [-1], slope)
                        elif name != "time":
                            slopes[:, self._all_names.index(name)] += slope

    def __repr__(self) -> str:
        count = sum(len(term.legs) for term in self._terms)
        return (
            f"<PetabProblem with {len(self.names)} estimated parameters and {count} measurements>"
        )

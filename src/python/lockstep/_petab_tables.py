"""Reads a PEtab problem of version 1 or 2 into one form, with the petab library."""

import math
import warnings
from pathlib import Path
from typing import Any, NamedTuple

from ._arguments import optional


class Parameter(NamedTuple):
    name: str
    values: list[float]  # The nominal one and the bounds, on the linear scale.
    scale: str
    is_estimated: bool


class Period(NamedTuple):
    start: float  # Minus infinity for a pre-equilibration.
    changes: dict[str, Any]  # SymPy expressions, by the ids of their targets.


class Observable(NamedTuple):
    formula: Any
    noise: Any
    transformation: str
    distribution: str


class Measurement(NamedTuple):
    observable: str
    experiment: Any
    time: float
    value: float
    placeholders: dict[str, Any]


class Tables(NamedTuple):
    model: Path
    parameters: list[Parameter]
    experiments: dict[Any, list[Period]]
    observables: dict[str, Observable]
    measurements: list[Measurement]
    # In version 2 a change lasts through later periods. In version 1 only states do.
    changes_last: bool
    aliases: dict[str, str]


def _is_empty(cell: Any) -> bool:
    return cell is None or cell == "" or (isinstance(cell, float) and math.isnan(cell))


def _read_first(path: Path, config: Any) -> Tables:
    petab = optional("petab.v1", "petab")
    expression = optional("petab.v1.math", "petab").sympify_petab
    problem = petab.Problem.from_yaml(path)

    def cell(row: Any, column: str, otherwise: Any) -> Any:
        return otherwise if _is_empty(row.get(column)) else row[column]

    def changes(condition: str) -> dict[str, Any]:
        row = problem.condition_df.loc[condition].drop("conditionName", errors="ignore")
        return {name: expression(value) for name, value in row.items() if not _is_empty(value)}

    experiments, measurements = {}, []
    for row in problem.measurement_df.to_dict("records"):
        before, condition = key = (
            cell(row, "preequilibrationConditionId", None),
            row["simulationConditionId"],
        )
        if key not in experiments:
            experiments[key] = [Period(-math.inf, changes(before))] if before is not None else []
            experiments[key].append(Period(0, changes(condition)))
        placeholders = {
            f"{kind}Parameter{k}_{row['observableId']}": expression(value)
            for kind in ("observable", "noise")
            for k, value in enumerate(
                petab.split_parameter_replacement_list(cell(row, f"{kind}Parameters", None)), 1
            )
        }
        measurements.append(
            Measurement(
                row["observableId"],
                key,
                float(row["time"]),
                float(row["measurement"]),
                placeholders,
            )
        )
    observables = {
        name: Observable(
            expression(row["observableFormula"]),
            expression(row["noiseFormula"]),
            cell(row, "observableTransformation", "lin"),
            cell(row, "noiseDistribution", "normal"),
        )
        for name, row in problem.observable_df.iterrows()
    }
    parameters = [
        Parameter(
            name,
            [
                float(cell(row, column, math.nan))
                for column in ("nominalValue", "lowerBound", "upperBound")
            ],
            row["parameterScale"],
            bool(int(row["estimate"])),
        )
        for name, row in problem.parameter_df.iterrows()
    ]
    files = [file for part in config["problems"] for file in part["sbml_files"]]
    return Tables(
        _only_model(path, files), parameters, experiments, observables, measurements, False, {}
    )


def _read_second(path: Path, config: Any) -> Tables:
    for model in config["model_files"].values():
        if model["language"] != "sbml":
            raise ValueError(f"the model language {model['language']!r} is not supported")
    if config.get("extensions"):
        raise ValueError(f"the extension {next(iter(config['extensions']))!r} is not supported")
    file = _only_model(path, [model["location"] for model in config["model_files"].values()])
    problem = optional("petab.v2", "petab").Problem.from_yaml(path)
    conditions = {condition.id: condition.changes for condition in problem.conditions}
    experiments: dict[Any, list[Period]] = {None: [Period(0, {})]}
    for experiment in problem.experiments:
        experiments[experiment.id] = [
            Period(
                period.time,
                {
                    c.target_id: c.target_value
                    for name in period.condition_ids
                    for c in conditions[name]
                },
            )
            for period in experiment.sorted_periods
        ] or experiments[None]
    observables, placeholders = {}, {}
    for each in problem.observables:
        transformation, _, distribution = each.noise_distribution.value.rpartition("-")
        observables[each.id] = Observable(
            each.formula, each.noise_formula, transformation or "lin", distribution
        )
        placeholders[each.id] = [
            str(name) for name in each.observable_placeholders + each.noise_placeholders
        ]
    measurements = [
        Measurement(
            row.observable_id,
            row.experiment_id or None,
            row.time,
            row.measurement,
            dict(
                zip(
                    placeholders[row.observable_id],
                    row.observable_parameters + row.noise_parameters,
                    strict=True,
                )
            ),
        )
        for row in problem.measurements
    ]
    parameters = [
        Parameter(
            each.id,
            [math.nan if x is None else x for x in (each.nominal_value, each.lb, each.ub)],
            "lin",
            each.estimate,
        )
        for each in problem.parameters
    ]
    aliases = {each.petab_id: each.model_id for each in problem.mappings if each.model_id}
    return Tables(file, parameters, experiments, observables, measurements, True, aliases)


def _only_model(path: Path, files: list[str]) -> Path:
    if len(set(files)) != 1:
        raise ValueError(f"a problem with {len(set(files))} models is not supported")
    return path.parent / files[0]


def read_tables(path: Path) -> Tables:
    if not path.is_file():
        raise ValueError(f"{path}: there is no such file")
    config = optional("petab.v1.yaml", "petab").load_yaml(path)
    try:
        is_first = str(config["format_version"]).startswith("1")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # Of the library's use of pandas.
            tables = _read_first(path, config) if is_first else _read_second(path, config)
    except KeyError as error:
        raise ValueError(
            f"{path}: {error} is missing, as a key, a column or an id; PEtab's tables have one row of "
            "exact names, tabs between their cells, and no empty ids"
        ) from error
    except (AssertionError, OSError, TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from error
    if not tables.measurements:
        raise ValueError(f"{path}: there are no measurements")
    for number, row in enumerate(tables.measurements, 1):
        if math.isnan(row.time) or not math.isfinite(row.value):
            raise ValueError(f"{path}: measurement {number} has no time or no finite value")
    return tables

"""Lays a PEtab problem out as stages of simulations, and terms of its log-likelihood."""

import math
from typing import Any, NamedTuple

from ._arguments import optional
from ._built import Built
from ._petab_formulas import MEASURED, Formula, OfParameters, log_likelihood_of
from ._petab_stages import Leg
from ._petab_tables import Measurement, Period, Tables


class Term(NamedTuple):
    """The measurements of one observable within one stage."""

    stage: int
    legs: list[int]
    places: list[int]
    formula: Formula
    sources: list[str | OfParameters]  # For each of its names: an output of the model, or values.


class Plan:
    def __init__(self, tables: Tables, built: Built) -> None:
        self._tables, self._built, self._sympy = tables, built, optional("sympy", "petab")
        self.names = [parameter.name for parameter in tables.parameters]
        sbml = optional("libsbml", "petab").readSBMLFromFile(str(tables.model))
        species = sbml.getModel().getListOfSpecies()
        self._concentrations = {s.getId() for s in species if not s.getHasOnlySubstanceUnits()}
        self._outputs = set(built.outputs)
        self._is_estimated = {p.name for p in tables.parameters if p.is_estimated}
        self._moving = set(built.core.followers)  # The parameters that can depend on estimates.
        self._check_targets()
        by_experiment: dict[Any, list[Measurement]] = {}
        for measurement in tables.measurements:
            if (
                measurement.experiment not in tables.experiments
                or measurement.observable not in tables.observables
            ):
                raise ValueError(
                    f"a measurement of {measurement.observable!r} in {measurement.experiment!r} names what no table has"
                )
            by_experiment.setdefault(measurement.experiment, []).append(measurement)
        periods = {name: self._periods(name, rows) for name, rows in by_experiment.items()}
        keys = sorted(
            {(k, math.isinf(end)) for own in periods.values() for k, (_, end, _) in enumerate(own)}
        )
        self.stages: list[list[Leg]] = [[] for _ in keys]
        placed: dict[tuple[int, str], list[tuple[int, int, Measurement, dict[str, Any]]]] = {}
        for name, own in periods.items():
            before = None
            in_force: dict[str, Any] = {}
            for k, (start, end, changes) in enumerate(own):
                stage = keys.index((k, math.isinf(end)))
                rows = [row for row in by_experiment[name] if self._period_of(row, own) == k]
                times = sorted({row.time for row in rows if math.isfinite(row.time)})
                in_force = (
                    changes
                    if changes is not None and not tables.changes_last
                    else in_force | (changes or {})
                )
                self.stages[stage].append(
                    self._leg(start, end, times, changes or {}, in_force, before)
                )
                before = stage, len(self.stages[stage]) - 1
                for row in rows:
                    place = times.index(row.time) if math.isfinite(row.time) else -1
                    placed.setdefault((stage, row.observable), []).append(
                        (before[1], place, row, in_force)
                    )
        self.terms = [self._term(stage, name, rows) for (stage, name), rows in placed.items()]
        self.wanted = tuple(name in self._moving for name in built.parameters)

    def _check_targets(self) -> None:
        tables = self._tables
        changes = [period.changes for own in tables.experiments.values() for period in own]
        formulas = [f for each in tables.observables.values() for f in (each.formula, each.noise)]
        formulas += [f for row in tables.measurements for f in row.placeholders.values()]
        formulas += [f for each in changes for f in each.values()]
        used = {str(symbol) for formula in set(formulas) for symbol in formula.free_symbols}
        for name in (name for each in changes for name in each):
            if name not in used and not self.output_of(name):
                raise ValueError(
                    f"a condition sets {name!r}, which neither the model nor a formula has"
                )

    def output_of(self, name: str) -> str | None:
        """What an id of PEtab's stands for in the model, if anything."""
        name = self._tables.aliases.get(name, name)
        return (
            f"[{name}]" if name in self._concentrations else name if name in self._outputs else None
        )

    def _periods(
        self, name: Any, rows: list[Measurement]
    ) -> list[tuple[float, float, dict[str, Any] | None]]:
        """The start, end and changes of each. One without changes only goes on from the last."""
        given = list(self._tables.experiments[name])
        if given[-1].start == -math.inf:
            given.append(Period(0, {}))
        first = next(period.start for period in given if period.start > -math.inf)
        if min(row.time for row in rows) < first:
            raise ValueError(f"the experiment {name!r} has a measurement before its start")
        last = max([given[-1].start, *(row.time for row in rows if math.isfinite(row.time))])
        ends = [period.start for period in given[1:]] + [last]
        periods: list[tuple[float, float, dict[str, Any] | None]] = [
            (0, math.inf, changes) if start == -math.inf else (start, end, changes)
            for (start, changes), end in zip(given, ends, strict=True)
        ]
        if any(row.time == math.inf for row in rows):
            periods.append((last, math.inf, None))
        if len(periods) > 1 and self._built.core.events:
            raise ValueError(
                f"the experiment {name!r} has several periods, which is not supported for a model with events"
            )
        return periods

    @staticmethod
    def _period_of(row: Measurement, periods: list[Any]) -> int:
        if row.time == math.inf:
            return len(periods) - 1
        return max(
            k for k, (start, end, _) in enumerate(periods) if start <= row.time and end < math.inf
        )

    def _leg(
        self,
        start: float,
        end: float,
        times: list[float],
        changes: dict[str, Any],
        in_force: dict[str, Any],
        before: Any,
    ) -> Leg:
        built, symbol = self._built, self._sympy.Symbol

        def needs_model(expression: Any) -> bool:
            return any(str(s) not in self.names for s in expression.free_symbols)

        def is_state(name: str) -> bool:
            return self._tables.aliases.get(name, name) in built.states

        given = {name: symbol(name) for name in self.names if self.output_of(name)}
        if before is not None:
            carried = [name for name in built.states if name in self._outputs]
            if self._tables.changes_last:
                carried += built.core.followers + [
                    name for name, value in in_force.items() if needs_model(value)
                ]
            given |= {name: value for name, value in in_force.items() if not is_state(name)}
            # No id of PEtab's has a space, which tells a carried value from an estimated parameter.
            given |= {
                name: symbol(" " + name)
                for name in carried
                if is_state(name) or name not in self.names
            }
        given = {name: value for name, value in (given | changes).items() if self.output_of(name)}
        for name, value in given.items():
            if self.output_of(name) not in built.inputs:
                raise ValueError(
                    f"{name!r} is set by a rule of the model, so a table cannot set it"
                )
            if needs_model(value) and before is None:
                raise ValueError(
                    f"the first value of {name!r} may use only the table of parameters, but is {value}"
                )
            if needs_model(value) or any(str(s) in self._is_estimated for s in value.free_symbols):
                self._moving.add(self._tables.aliases.get(name, name))
            elif name in self._concentrations:
                self._moving.add(name)
        order = sorted(given, key=lambda name: needs_model(given[name]))
        return Leg(
            start,
            end,
            times,
            [self._input_of(name) for name in order],
            OfParameters(
                [given[name] for name in order if not needs_model(given[name])], self.names
            ),
            [Formula(given[name]) for name in order if needs_model(given[name])],
            before,
        )

    def _input_of(self, name: str) -> int:
        return self._built.inputs.index(self.output_of(name) or name)

    def _term(
        self, stage: int, name: str, rows: list[tuple[int, int, Measurement, dict[str, Any]]]
    ) -> Term:
        formula = Formula(log_likelihood_of(name, self._tables.observables[name]))
        sympy = self._sympy

        def value(symbol: str, row: Measurement, in_force: dict[str, Any]) -> Any:
            numbers = {MEASURED: row.value, "time": row.time}
            if symbol in numbers:
                return sympy.Float(numbers[symbol])
            found = row.placeholders.get(symbol, sympy.Symbol(symbol))
            return in_force.get(str(found), found)

        sources = [
            (symbol not in rows[0][2].placeholders and self.output_of(symbol))
            or OfParameters(
                [value(symbol, row, in_force) for _, _, row, in_force in rows], self.names
            )
            for symbol in formula.names
        ]
        return Term(stage, [row[0] for row in rows], [row[1] for row in rows], formula, sources)

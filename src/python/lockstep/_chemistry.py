import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arguments import (
    Array,
    common_shape,
    floats,
    index_of,
    optional,
    progress_bar,
    save_times,
    settings,
    spread,
)
from ._mechanism import Mechanism, as_mechanism
from ._outcomes import Outcomes, new_records, recorded

Fractions = ArrayLike | Mapping[str, ArrayLike]


class History:
    """Cells at the times `t`. `T`, `P` and `density` have those along their last axis, and `Y` has
    the species after that. `history["OH"]` is one species' mass fraction.

    Values are NaN at a time that a cell did not reach.
    """

    def __init__(self, mechanism: Mechanism, times: Array, rows: Array) -> None:
        self._mechanism, self.t = mechanism, times
        self.T, self.P, self.density = rows[..., 0], rows[..., 1], rows[..., 2]
        self.Y = rows[..., 3:]

    def __getitem__(self, species: str) -> Array:
        return self.Y[..., self._mechanism.species_index(species)]


class ReactResult(Outcomes):
    """The cells after `react`: `T`, `P`, `density`, and `Y` with the species along its last axis.

    `result["OH"]` is one species' mass fraction. `history` has the cells at the times of `t_eval`.
    """

    history: History | None = None

    def __init__(self, outcomes: Outcomes, reactor: "Reactor", state: Mapping[str, Array]) -> None:
        super().__init__(outcomes._records, reactor._core)
        self.mechanism = reactor.mechanism
        self.T, self.P, self.density, self.Y = (state[name] for name in ("T", "P", "density", "Y"))

    def __getitem__(self, species: str) -> Array:
        return self.Y[..., self.mechanism.species_index(species)]

    def to_pandas(self) -> Any:
        """A DataFrame with the columns that `lockstep react` writes."""
        state = {"T": self.T, "P": self.P, "density": self.density}
        state |= {
            f"Y_{name}": self.Y[..., k] for k, name in enumerate(self.mechanism.species_names)
        }
        return optional("pandas", "pandas").DataFrame(
            self._columns() | {name: v.ravel() for name, v in state.items()}
        )

    def to_cantera(self, gas: Any) -> Any:
        """A `cantera.SolutionArray` of these cells, for a `cantera.Solution` with the same species."""
        _check_species(gas, self.mechanism)
        states = optional("cantera", "cantera").SolutionArray(gas, self.shape or 1)
        states.TDY = self.T, self.density, self.Y
        return states


class Reactor:
    """Advances the caller's arrays in place, for a flow solver that calls in every step.

    Besides the solver's options it takes `reactor` ("const-pressure" or "const-volume"),
    `isothermal`, `skip_below`, `inert_below`, `negative_limit`, `rise`, `criterion`, and
    a CUDA `stream` as an integer.
    """

    def __init__(self, mechanism: Any, **options: Any) -> None:
        self.mechanism = as_mechanism(mechanism)
        self._core = _core.Reactor(self.mechanism._core, settings(options))

    def _run(
        self,
        arrays: dict[str, Any],
        progress: bool = False,
        shape: tuple[int, ...] | None = None,
        depth: int = 4,
    ) -> Outcomes:
        if not hasattr(arrays["T"], "shape") or len(arrays["T"].shape) != 1:
            raise TypeError("T must be a one-dimensional array, since it is changed in place")
        records = new_records(arrays["T"].shape[0])
        if isinstance(arrays.get("mask"), np.ndarray) and arrays["mask"].dtype != np.int32:
            arrays["mask"] = (arrays["mask"] != 0).astype(np.int32)
        outcomes = Outcomes(records if shape is None else records.reshape(shape), self._core)
        with progress_bar(progress, len(records)) as report, recorded(outcomes) as out:
            remarks = self._core.run(arrays, out, report)
        outcomes._warn(remarks, depth)
        return outcomes

    def advance(
        self,
        dt: Any,
        *,
        T: Any,
        Y: Any,
        P: Any = None,
        density: Any = None,
        mask: Any = None,
        species_source: Any = None,
        energy_source: Any = None,
        step: Any = None,
        cost: Any = None,
        production: Any = None,
        heat_release: Any = None,
        rate_multipliers: Any = None,
        delay: Any = None,
        enthalpy: Any = None,
        internal_energy: Any = None,
        heat_capacity: Any = None,
        chemical_time: Any = None,
        jacobian: Any = None,
        progress: bool = False,
    ) -> Outcomes:
        """Nothing is copied: arrays are (n,), (n, species) or (n, reactions), of float64 or float32
        with any strides, from NumPy or through DLPack. docs/chemistry.md says what each means.
        `jacobian` is (n, species + 1, species + 1). With dt = 0 the rates are instantaneous."""
        state = {"dt": dt, "T": T, "Y": Y, "P": P, "density": density}
        inputs = {
            "mask": mask,
            "species_source": species_source,
            "energy_source": energy_source,
            "rate_multipliers": rate_multipliers,
        }
        outputs = {
            "step": step,
            "cost": cost,
            "production": production,
            "heat_release": heat_release,
            "delay": delay,
            "enthalpy": enthalpy,
            "internal_energy": internal_energy,
            "heat_capacity": heat_capacity,
            "chemical_time": chemical_time,
            "jacobian": _as_rows_in_place(jacobian),
        }
        return self._run(state | inputs | outputs, progress)

    def find_temperature(
        self, *, T: Any, Y: Any, energy: Any = None, enthalpy: Any = None, mask: Any = None
    ) -> Outcomes:
        """Sets `T`, which is also the first guess, from the internal energy or enthalpy in J/kg."""
        if (energy is None) == (enthalpy is None):
            raise TypeError("give one of energy and enthalpy")
        return self._run(
            {"T": T, "Y": Y, "from_energy": energy, "from_enthalpy": enthalpy, "mask": mask}
        )

    def _react(
        self,
        given: Mapping[str, Array],
        fractions: Array,
        multipliers: Array | None,
        shape: tuple[int, ...],
        by_moles: bool,
        times: Array | None,
        progress: bool,
    ) -> ReactResult:
        state = {name: spread(given.get(name, 0), shape) for name in ("dt", "T", "P", "density")}
        arrays: dict[str, Array] = {name: value.reshape(-1) for name, value in state.items()}
        state["Y"] = spread(fractions, (*shape, fractions.shape[-1]))
        arrays["Y"] = state["Y"].reshape(-1, fractions.shape[-1])
        if multipliers is not None:
            arrays["rate_multipliers"] = as_rows(multipliers, shape)
        self.mechanism._core.complete_cells(
            "P" in given, by_moles, arrays["T"], arrays["P"], arrays["density"], arrays["Y"]
        )
        if times is None:
            return ReactResult(self._run(arrays, progress, shape, 5), self, state)
        outcomes, saved = self._run_saving(arrays, times, progress, shape)
        result = ReactResult(outcomes, self, state)
        result.history = History(self.mechanism, times, saved)
        return result

    def _run_saving(
        self, arrays: dict[str, Array], times: Array, progress: bool, shape: tuple[int, ...]
    ) -> tuple[Outcomes, Array]:
        rows = np.column_stack([arrays[name] for name in ("T", "P", "density", "Y")])
        count, width = rows.shape
        ascending, places = np.unique(times, return_inverse=True)
        saved, records = np.empty((count, len(ascending), width)), new_records(count)
        multipliers = arrays.get("rate_multipliers", np.empty(0))
        runs = rows, multipliers, np.zeros(count), arrays["dt"], ascending, saved
        with progress_bar(progress, count) as report:
            remarks = self._core.advance_rows((*runs, records.view(np.uint8)), report)
        arrays["T"][:], arrays["P"][:], arrays["density"][:] = rows[:, :3].T
        arrays["Y"][:] = rows[:, 3:]
        outcomes = Outcomes(records.reshape(shape), self._core)
        outcomes._warn(remarks, 5)
        return outcomes, saved[:, places].reshape(*shape, len(times), width)


def _as_rows_in_place(matrices: Any) -> Any:
    if matrices is None or len(matrices.shape) != 3:
        return matrices
    count, rows, columns = matrices.shape
    flat = matrices.reshape(count, rows * columns)
    if isinstance(flat, np.ndarray) and flat.size and not np.may_share_memory(flat, matrices):
        raise TypeError("the rows of each matrix of jacobian must follow each other in memory")
    return flat


def _check_species(other: Any, mechanism: Mechanism) -> None:
    if list(other.species_names) != mechanism.species_names:
        raise ValueError("Cantera's species are not the mechanism's, or are in another order")


def by_species(value: Fractions, mechanism: Mechanism, name: str) -> Array:
    if isinstance(value, str):
        return mechanism.mass_fractions(value) / mechanism.molecular_weights
    if isinstance(value, Mapping):
        parts = {species: floats(part, species) for species, part in value.items()}
        array = np.zeros(
            (
                *common_shape({species: part.shape for species, part in parts.items()}),
                mechanism.n_species,
            )
        )
        for species, part in parts.items():
            array[..., mechanism.species_index(species)] += part
        return array
    array = floats(value, name)
    if array.shape[-1:] != (mechanism.n_species,):
        raise ValueError(
            f"the last axis of {name} must hold the {mechanism.n_species} species, but its shape is {array.shape}"
        )
    return array


def by_reaction(value: Fractions | None, mechanism: Mechanism) -> Array | None:
    """Rate multipliers, with the reactions along the last axis."""
    if value is None:
        return None
    count = mechanism.n_reactions
    if isinstance(value, Mapping):
        parts = {name: floats(part, str(name)) for name, part in value.items()}
        array = np.ones((*common_shape({name: part.shape for name, part in parts.items()}), count))
        names = [f"rate_{j + 1}" for j in range(count)]
        for name, part in parts.items():
            array[..., index_of(name, names, "rate multiplier")] = part
        return array
    array = floats(value, "rate_multipliers")
    if array.shape[-1:] != (count,):
        raise ValueError(
            f"the last axis of rate_multipliers must hold the {count} reactions, but its shape is {array.shape}"
        )
    return array


def as_rows(array: Array, shape: tuple[int, ...]) -> Array:
    """The last axis, for each system of an ensemble."""
    return spread(array, (*shape, array.shape[-1])).reshape(math.prod(shape), array.shape[-1])


def react(
    mechanism: Any,
    dt: ArrayLike,
    cells: Any = None,
    *,
    T: ArrayLike | None = None,
    P: ArrayLike | None = None,
    density: ArrayLike | None = None,
    Y: Fractions | None = None,
    X: Fractions | None = None,
    rate_multipliers: Fractions | None = None,
    t_eval: ArrayLike | None = None,
    progress: bool = False,
    **options: Any,
) -> ReactResult:
    """Advances the chemistry of every cell by `dt` seconds, and returns new arrays.

    Args:
        mechanism: a Mechanism, a YAML file or a `cantera.Solution`.
        cells: a `cantera.SolutionArray`, in place of the next five.
        T, P, density: in SI units; give one of the last two. They broadcast with `dt`.
        Y, X: mass or mole fractions, which are normalised: an array with the species along its
            last axis, a dict by species, or text such as "H2:2,O2:1".
        rate_multipliers: an array with the reactions along its last axis, or a dict such as
            {"rate_11": [0.5, 2]}. They broadcast with the rest.
        t_eval: times at which to keep the cells, as the result's `history`.
        **options: as for Reactor.

    Warns:
        FailureWarning: once, if any cell failed.
    """
    mechanism = as_mechanism(mechanism)
    if cells is not None:
        if not hasattr(cells, "TDY") or any(value is not None for value in (T, P, density, Y, X)):
            raise TypeError(
                "cells must be a cantera.SolutionArray, given without T, P, density, Y and X"
            )
        _check_species(cells, mechanism)
        T, density, Y = cells.TDY
    composition = Y if X is None else X
    if (
        T is None
        or composition is None
        or (P is None) == (density is None)
        or (Y is not None and X is not None)
    ):
        raise TypeError("give T, one of P and density, and one of Y and X")
    fractions = by_species(composition, mechanism, "Y" if X is None else "X")
    given = {"dt": dt, "T": T, "P": P, "density": density}
    values = {name: floats(v, name) for name, v in given.items() if v is not None}
    multipliers = by_reaction(rate_multipliers, mechanism)
    shape = common_shape(
        {name: value.shape for name, value in values.items()}
        | {
            "the composition": fractions.shape[:-1],
            "rate_multipliers": () if multipliers is None else multipliers.shape[:-1],
        }
    )
    times = None if t_eval is None else save_times(t_eval)
    reactor = Reactor(mechanism, **{"expected_systems": math.prod(shape)} | options)
    return reactor._react(values, fractions, multipliers, shape, X is not None, times, progress)

import math
import os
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
    refuse_masked,
    save_times,
    settings,
    spread,
)
from ._labels import aligned, by_label, is_labelled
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

    `result["OH"]` is one species' mass fraction. `history` has the cells at the times of `t_eval`,
    and `sensitivity` has the reactions along its last axis.
    """

    history: History | None = None
    sensitivity: Array | None = None

    def __init__(
        self, outcomes: Outcomes, reactor: "Reactor", rows: Array, varied: Mapping[str, Array]
    ) -> None:
        super().__init__(outcomes._records, reactor._core)
        self.mechanism, self._varied = reactor.mechanism, varied
        self.T, self.P, self.density = (rows[..., k].copy() for k in range(3))
        self.Y = rows[..., 3:].copy()

    def __getitem__(self, species: str) -> Array:
        return self.Y[..., self.mechanism.species_index(species)]

    def to_pandas(self) -> Any:
        """A DataFrame with the columns that `lockstep react` writes, and all that was varied."""
        state = {"T": self.T, "P": self.P, "density": self.density}
        state |= {
            f"Y_{name}": self.Y[..., k] for k, name in enumerate(self.mechanism.species_names)
        }
        return optional("pandas", "pandas").DataFrame(
            self._columns() | {name: v.ravel() for name, v in (state | dict(self._varied)).items()}
        )

    def to_cantera(self, gas: Any) -> Any:
        """A `cantera.SolutionArray` of these cells, for a `cantera.Solution` with the same species."""
        _check_species(gas, self.mechanism)
        states = optional("cantera", "cantera").SolutionArray(gas, self.shape or 1)
        states.TDY = self.T, self.density, self.Y
        return states


class Reactor:
    """Advances the caller's arrays in place, for a flow solver that calls in every step.

    Besides the solver's options it takes `reactor` ("const-pressure", "const-volume" or "stirred"),
    `isothermal`, `skip_below`, `inert_below`, `negative_limit`, `rise`, `criterion`, `lit`, `steady`,
    and a CUDA `stream` as an integer. `volume` is a file, a table with `t` and `V`, or that pair.

    It pickles as its mechanism and options, but for the stream.
    """

    def __init__(self, mechanism: Any, *, volume: Any = None, **options: Any) -> None:
        self.mechanism = as_mechanism(mechanism)
        trace = _trace_of(volume)
        if volume is not None and options.get("reactor") == "const-pressure":
            raise ValueError(
                "with a volume trace the pressure cannot be constant; leave out reactor"
            )
        self._options = options | {"volume": None if volume is None else trace, "stream": None}
        self._core = _core.Reactor(self.mechanism._core, settings(options), trace)

    def __getstate__(self) -> tuple[Mechanism, dict[str, Any]]:
        return self.mechanism, self._options

    def __setstate__(self, state: tuple[Mechanism, dict[str, Any]]) -> None:
        Reactor.__init__(self, state[0], **state[1])

    def _run(self, arrays: dict[str, Any], progress: bool = False) -> Outcomes:
        refuse_masked(arrays)
        if not hasattr(arrays["T"], "shape") or len(arrays["T"].shape) != 1:
            raise TypeError("T must be a one-dimensional array, since it is changed in place")
        records = new_records(arrays["T"].shape[0])
        if isinstance(arrays.get("mask"), np.ndarray) and arrays["mask"].dtype != np.int32:
            arrays["mask"] = (arrays["mask"] != 0).astype(np.int32)
        outcomes = Outcomes(records, self._core)
        with progress_bar(progress, len(records)) as report, recorded(outcomes) as out:
            remarks = self._core.run(arrays, out, report)
        outcomes._warn(remarks, 4)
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
        pressure_rise: Any = None,
        heat_loss: Any = None,
        T_wall: Any = None,
        residence_time: Any = None,
        T_feed: Any = None,
        Y_feed: Any = None,
        progress: bool = False,
    ) -> Outcomes:
        """Nothing is copied: arrays are (n,), (n, species) or (n, reactions), of float64 or float32
        with any strides, from NumPy or through DLPack. docs/chemistry.md and docs/reactors.md
        say what each means. `jacobian` is (n, species + 1, species + 1). With dt = 0 the rates are
        instantaneous."""
        state = {"dt": dt, "T": T, "Y": Y, "P": P, "density": density}
        inputs = {
            "mask": mask,
            "species_source": species_source,
            "energy_source": energy_source,
            "rate_multipliers": rate_multipliers,
            "pressure_rise": pressure_rise,
            "heat_loss": heat_loss,
            "T_wall": T_wall,
            "residence_time": residence_time,
            "T_feed": T_feed,
            "Y_feed": Y_feed,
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


def _trace_of(volume: Any) -> tuple[list[float], list[float]]:
    if volume is None:
        return [], []
    if isinstance(volume, str | os.PathLike):
        return _core.read_volume(os.fspath(volume))
    pair = (volume["t"], volume["V"]) if hasattr(volume, "keys") else volume
    if len(pair) != 2 or np.ndim(pair[0]) != 1 or len(pair[0]) == 0:
        raise ValueError(
            "volume must be a file, a table with the columns t and V, or those two rows"
        )
    return floats(pair[0], "volume").tolist(), floats(pair[1], "volume").ravel().tolist()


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


def _parts(value: Any) -> Mapping[Any, Any] | None:
    return value if isinstance(value, Mapping) else by_label(value) if is_labelled(value) else None


class Systems:
    """The values of a call of `react` or `ignition_delay`, broadcast together by their labels.

    `composition` and `multipliers` have the species and the reactions along their last axes.
    """

    def __init__(
        self,
        mechanism: Mechanism,
        values: Mapping[str, Any],
        name: str,
        composition: Any,
        multipliers: Any,
        options: dict[str, Any],
    ) -> None:
        values = {**values, **{name: options.pop(name, None) for name in _core.VESSEL_NAMES}}
        given = {key: value for key, value in values.items() if value is not None}
        species, rates = _parts(composition), _parts(multipliers)
        given |= {f"{name}_{key}": part for key, part in (species or {}).items()}
        given |= {str(key): part for key, part in (rates or {}).items()}
        self.values = aligned(given)[0]
        shapes = {key: value.shape for key, value in self.values.items()}
        if isinstance(composition, str):
            composition = mechanism.mass_fractions(composition) / mechanism.molecular_weights
        whole = {
            name: None
            if species is not None or composition is None
            else _whole(composition, name, mechanism.n_species, "species"),
            "rate_multipliers": None
            if rates is not None or multipliers is None
            else _whole(multipliers, "rate_multipliers", mechanism.n_reactions, "reactions"),
        }
        self.shape = common_shape(
            shapes | {key: array.shape[:-1] for key, array in whole.items() if array is not None}
        )
        self.count = math.prod(self.shape)
        self.composition, self.multipliers = (
            np.empty(0) if array is None else as_rows(array, self.shape) for array in whole.values()
        )
        if species is not None:
            self.composition = np.zeros((self.count, mechanism.n_species))
            for key in species:
                bare = key if key in mechanism.species_names else key.removeprefix(name + "_")
                self.composition[:, mechanism.species_index(bare)] += self.column(f"{name}_{key}")
        if rates is not None:
            self.multipliers = np.ones((self.count, mechanism.n_reactions))
            names = [f"rate_{j + 1}" for j in range(mechanism.n_reactions)]
            for key in rates:
                self.multipliers[:, index_of(key, names, "rate multiplier")] = self.column(str(key))
        self.vessels: list[list[float]] = [
            self.column(key).tolist() if key in self.values else [] for key in _core.VESSEL_NAMES
        ]

    def column(self, name: str) -> Array:
        return spread(self.values.get(name, 0), self.shape).reshape(-1)

    def varied(self) -> dict[str, Array]:
        """The state's own names are those of the result."""
        return {
            "initial_" * (name.partition("_")[0] in ("X", "Y") or name in ("T", "P", "density"))
            + name: self.column(name)
            for name, values in self.values.items()
            if len(np.unique(values)) > 1
        }


def _whole(value: Any, name: str, count: int, what: str) -> Array:
    array = floats(value, name)
    if array.shape[-1:] != (count,):
        raise ValueError(
            f"the last axis of {name} must hold the {count} {what}, but its shape is {array.shape}"
        )
    return array


def as_rows(array: Array, shape: tuple[int, ...]) -> Array:
    """The last axis, for each system of an ensemble."""
    return spread(array, (*shape, array.shape[-1])).reshape(math.prod(shape), array.shape[-1])


def react(
    mechanism: Any,
    dt: ArrayLike | None = None,
    cells: Any = None,
    *,
    T: ArrayLike | None = None,
    P: ArrayLike | None = None,
    density: ArrayLike | None = None,
    Y: Fractions | None = None,
    X: Fractions | None = None,
    rate_multipliers: Fractions | None = None,
    t_eval: ArrayLike | None = None,
    sensitivity: str | None = None,
    progress: bool = False,
    **options: Any,
) -> ReactResult:
    """Advances the chemistry of every cell by `dt` seconds, and returns new arrays.

    Args:
        mechanism: a Mechanism, a YAML file or a `cantera.Solution`.
        cells: a `cantera.SolutionArray`, in place of the next five.
        T, P, density: in SI units; give one of the last two. They broadcast with `dt`.
        Y, X: mass or mole fractions, which are normalised: an array with the species along its
            last axis, a dict or a DataFrame by species, or text such as "H2:2,O2:1".
        rate_multipliers: an array with the reactions along its last axis, or a dict such as
            {"rate_11": [0.5, 2]}. They broadcast with the rest.
        t_eval: times at which to keep the cells, as the result's `history`.
        sensitivity: a quantity such as "X_CO" or "T". The result's `sensitivity` is then
            d ln(quantity) / d ln(k), for each reaction.
        **options: as for Reactor, where `steady=True` takes the place of `dt`; and
            `pressure_rise`, `heat_loss`, `T_wall` and `residence_time`, which broadcast.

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
    if (dt is None) != bool(options.get("steady")):
        raise TypeError("give one of dt and steady=True")
    given = {"dt": dt, "T": T, "P": P, "density": density}
    systems = Systems(
        mechanism, given, "Y" if X is None else "X", composition, rate_multipliers, options
    )
    shape, count = systems.shape, systems.count
    state = [systems.column(name) for name in ("T", "P", "density")]
    mechanism._core.complete_cells(
        P is not None, X is not None, state[0], state[1], state[2], systems.composition
    )
    rows = np.column_stack([*state, systems.composition])
    times = None if t_eval is None else save_times(t_eval)
    ascending, places = np.unique([] if times is None else times, return_inverse=True)
    saved, records = np.empty((count, len(ascending), rows.shape[1])), new_records(count)
    runs = rows, systems.multipliers, np.zeros(count), systems.column("dt"), ascending, saved
    reactor = Reactor(mechanism, **{"expected_systems": count} | options)
    outcomes = Outcomes(records.reshape(shape), reactor._core)
    with progress_bar(progress, count) as report, recorded(outcomes) as out:
        remarks, slopes = reactor._core.advance_rows(
            (*runs, out), systems.vessels, sensitivity or "", report
        )
    outcomes._warn(remarks)
    result = ReactResult(outcomes, reactor, rows.reshape(*shape, rows.shape[1]), systems.varied())
    if times is not None:
        result.history = History(
            mechanism, times, saved[:, places].reshape(*shape, len(times), rows.shape[1])
        )
    if sensitivity:
        result.sensitivity = slopes.reshape(*shape, mechanism.n_reactions)
    return result

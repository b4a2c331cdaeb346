import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arguments import Array, common_shape, floats, progress_bar, spread
from ._chemistry import Fractions, Reactor, as_rows, by_reaction, by_species
from ._mechanism import Composition, Mechanism, as_mechanism
from ._outcomes import Outcomes, new_records

AIR = "O2:1,N2:3.76"


def _mass_fractions(
    mechanism: Mechanism,
    fuel: Composition | None,
    oxidizer: Composition,
    phi: ArrayLike,
    mixture: Fractions | None,
) -> Array:
    if (fuel is None) == (mixture is None):
        raise TypeError("give one of fuel and mixture")
    if mixture is None:
        return mechanism.premixed(fuel or "", oxidizer, phi)
    if oxidizer != AIR or np.any(floats(phi, "phi") != 1):
        raise TypeError("phi and oxidizer need a fuel; a mixture has neither")
    moles = by_species(mixture, mechanism, "mixture")
    rows = as_rows(moles, moles.shape[:-1])
    unused = np.ones(len(rows))
    mechanism._core.complete_cells(True, True, unused, unused, unused.copy(), rows)
    return rows.reshape(moles.shape)


def _ignite(
    with_sensitivities: bool,
    mechanism: Any,
    fuel: Composition | None = None,
    T: ArrayLike | None = None,
    P: ArrayLike = _core.IGNITION_PRESSURE,
    phi: ArrayLike = 1.0,
    *,
    oxidizer: Composition = AIR,
    mixture: Fractions | None = None,
    criterion: str = "rise",
    rise: float | None = None,
    t_end: float = _core.IGNITION_END,
    rate_multipliers: Fractions | None = None,
    progress: bool = False,
    **options: Any,
) -> Array:
    if T is None:
        raise TypeError("T is required")
    if rise is None and criterion.lower() == "rise":
        rise = _core.IGNITION_RISE
    if rise is not None and not rise > 0:
        raise ValueError(f"rise must be positive, not {rise}")
    mechanism = as_mechanism(mechanism)
    given = {name: floats(v, name) for name, v in {"T": T, "P": P, "t_end": t_end}.items()}
    fractions = _mass_fractions(mechanism, fuel, oxidizer, phi, mixture)
    multipliers = by_reaction(rate_multipliers, mechanism)
    if multipliers is None:
        multipliers = np.empty(0)
    shape = common_shape(
        {name: value.shape for name, value in given.items()}
        | {"phi" if mixture is None else "mixture": np.shape(phi) or fractions.shape[:-1]}
        | {"rate_multipliers": multipliers.shape[:-1]}
    )
    count = math.prod(shape)
    runs = count * (1 + with_sensitivities * mechanism.n_reactions)
    reactor = Reactor(
        mechanism, rise=rise, criterion=criterion, **{"expected_systems": runs} | options
    )
    temperatures, pressures, ends = (spread(v, shape).reshape(-1) for v in given.values())
    arrays = temperatures, pressures, ends, as_rows(fractions, shape), as_rows(multipliers, shape)
    delays, records = np.empty(count), new_records(count)
    with progress_bar(progress, count) as report:
        remarks, sensitivities = reactor._core.ignite(
            arrays, delays, records.view(np.uint8), with_sensitivities, report
        )
    Outcomes(records.reshape(shape), reactor._core)._warn(remarks, 4)
    if with_sensitivities:
        return sensitivities.reshape(*shape, mechanism.n_reactions)
    return delays.reshape(shape)


def ignition_delay(
    mechanism: Any,
    fuel: Composition | None = None,
    T: ArrayLike | None = None,
    P: ArrayLike = _core.IGNITION_PRESSURE,
    phi: ArrayLike = 1.0,
    **options: Any,
) -> Array:
    """The ignition delay, for `T`, `P`, `phi` and any other arrays broadcast together.

    It is NaN where there is none by `t_end`, or where the integration fails, which warns.

    Keyword Args:
        oxidizer: by default "O2:1,N2:3.76".
        mixture: mole fractions, as `X` of `react`, in place of `fuel`, `oxidizer` and `phi`.
        criterion: "rise", the default; "slope", the steepest rise of T; "slope:OH" or "peak:OH".
        rise: in kelvins; by default 400.
        t_end: how long to wait; by default 100 s.
        rate_multipliers: as for `react`.
        progress: whether to draw a bar on standard error.
        **options: as for Reactor.
    """
    return _ignite(False, mechanism, fuel, T, P, phi, **options)


def ignition_sensitivity(
    mechanism: Any,
    fuel: Composition | None = None,
    T: ArrayLike | None = None,
    P: ArrayLike = _core.IGNITION_PRESSURE,
    phi: ArrayLike = 1.0,
    **options: Any,
) -> Array:
    """d ln(delay) / d ln(k), with the reactions along a last axis. It takes what `ignition_delay`
    takes."""
    return _ignite(True, mechanism, fuel, T, P, phi, **options)

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arguments import Array, floats, progress_bar
from ._chemistry import Fractions, Reactor, Systems
from ._mechanism import Composition, as_mechanism
from ._outcomes import Outcomes, new_records

AIR = "O2:1,N2:3.76"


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
    if (fuel is None) == (mixture is None):
        raise TypeError("give one of fuel and mixture")
    if mixture is not None and (oxidizer != AIR or np.any(floats(phi, "phi") != 1)):
        raise TypeError("phi and oxidizer need a fuel; a mixture has neither")
    given = {"T": T, "P": P, "t_end": t_end, "phi": phi}
    systems = Systems(mechanism, given, "mixture", mixture, rate_multipliers, options)
    shape, count, fractions = systems.shape, systems.count, systems.composition
    if fuel is None:
        unused = np.ones(count)
        mechanism._core.complete_cells(True, True, unused, unused, unused.copy(), fractions)
    else:
        fractions = mechanism.premixed(fuel, oxidizer, systems.column("phi"))
    runs = count * (1 + with_sensitivities * mechanism.n_reactions)
    reactor = Reactor(
        mechanism, rise=rise, criterion=criterion, **{"expected_systems": runs} | options
    )
    temperatures, pressures, ends = map(systems.column, ("T", "P", "t_end"))
    arrays = temperatures, pressures, ends, fractions, systems.multipliers
    delays, records = np.empty(count), new_records(count)
    with progress_bar(progress, count) as report:
        remarks, sensitivities = reactor._core.ignite(
            arrays, systems.vessels, delays, records.view(np.uint8), with_sensitivities, report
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
        criterion: "rise", the default; "slope", the steepest rise of T; "slope:P";
            "first-stage"; "slope:OH" or "peak:OH".
        rise: in kelvins; by default 400.
        t_end: how long to wait; by default 100 s.
        rate_multipliers: as for `react`.
        progress: whether to draw a bar on standard error.
        **options: as for `react`.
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

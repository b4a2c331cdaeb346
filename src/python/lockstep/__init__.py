"""Advances many small, independent, stiff ODE systems at once, on CPU or GPU.

`solve` integrates your own equations, and `solve_ivp` does so in SciPy's form. `react` advances
chemistry, and `ignition_delay` finds delays. Each takes the command line's options as keywords, with
underscores for dashes: `method`, `rtol`, `atol`, `max_steps`, `backend`, `threads` and so on.
`lockstep.jax` and `lockstep.torch` have a `solve` that those libraries can differentiate.
"""

import importlib
from typing import Any

from . import _core
from ._chemistry import Reactor, ReactResult, react
from ._ignition import ignition_delay, ignition_sensitivity
from ._ivp import solve_ivp
from ._mechanism import Mechanism
from ._model import Model
from ._outcomes import AccuracyWarning, FailureWarning, Outcomes
from ._petab import PetabProblem
from ._records import Observations
from ._solution import Solution
from ._solve import Solver, solve
from ._stability import Stability, methods
from ._sweeps import grid, latin_hypercube
from ._varied import vary

__version__ = _core.version
__all__ = [
    "AccuracyWarning",
    "FailureWarning",
    "Mechanism",
    "Model",
    "Observations",
    "Outcomes",
    "PetabProblem",
    "ReactResult",
    "Reactor",
    "Solution",
    "Solver",
    "Stability",
    "grid",
    "ignition_delay",
    "ignition_sensitivity",
    "latin_hypercube",
    "methods",
    "react",
    "solve",
    "solve_ivp",
    "vary",
]


def __getattr__(name: str) -> Any:
    if name not in ("jax", "torch"):
        raise AttributeError(f"module 'lockstep' has no attribute {name!r}")
    return importlib.import_module(f"{__name__}.{name}")

"""Advances many small, independent, stiff ODE systems at once, on CPU or GPU.

`solve` integrates your own equations, `react` advances chemistry, and `ignition_delay` finds
delays. Each takes the command line's options as keywords, with underscores for dashes: `method`,
`rtol`, `atol`, `max_steps`, `precision`, `backend`, `threads` and so on.
"""

from . import _core
from ._chemistry import Reactor, ReactResult, react
from ._ignition import ignition_delay, ignition_sensitivity
from ._mechanism import Mechanism
from ._model import Model
from ._outcomes import AccuracyWarning, FailureWarning, Outcomes
from ._records import Observations
from ._solution import Solution
from ._solve import Solver, solve
from ._stability import Stability, methods
from ._sweeps import grid, latin_hypercube

__version__ = _core.version
__all__ = [
    "AccuracyWarning",
    "FailureWarning",
    "Mechanism",
    "Model",
    "Observations",
    "Outcomes",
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
]

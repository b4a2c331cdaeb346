"""Advances many small, independent, stiff ODE systems at once, on CPU or GPU.

`solve` integrates your own equations, `react` advances chemistry, and `ignition_delay` finds
delays. Each takes the command line's options as keywords, with underscores for dashes: `method`,
`rtol`, `atol`, `max_steps`, `precision`, `backend`, `threads` and so on.
"""

from . import _core
from ._chemistry import Reactor, ReactResult, ignition_delay, react
from ._mechanism import Mechanism
from ._model import Model
from ._outcomes import FailureWarning, Outcomes
from ._solve import Solution, Solver, solve
from ._stability import Stability, methods

__version__ = _core.version
__all__ = [
    "FailureWarning",
    "Mechanism",
    "Model",
    "Outcomes",
    "ReactResult",
    "Reactor",
    "Solution",
    "Solver",
    "Stability",
    "ignition_delay",
    "methods",
    "react",
    "solve",
]

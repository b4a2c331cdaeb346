from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

version: str

def status_names() -> list[str]: ...
def method_names() -> list[str]: ...
def stability(method: str, embedding: bool, /) -> Stability: ...

class Stability:
    at_infinity: float
    a_stable: bool
    l_stable: bool
    real_limit: float
    imaginary_limit: float
    def __call__(self, z: complex, /) -> complex: ...
    def boundary(self) -> list[list[complex]]: ...

class Mechanism:
    phase: str
    species: list[str]
    reaction_count: int
    molecular_weights: list[float]
    warnings: list[str]
    def __init__(self, file: str, phase: str, /) -> None: ...
    @staticmethod
    def from_yaml(text: str, phase: str, /) -> Mechanism: ...
    @staticmethod
    def hydrogen() -> Mechanism: ...
    def species_index(self, name: str, /) -> int: ...
    def mass_fractions(self, moles: str, /) -> list[float]: ...
    def premixed(self, fuel: str, oxidizer: str, phi: float, /) -> list[float]: ...
    def production_rates(self, t: float, density: float, y: Sequence[float], /) -> list[float]: ...

class Reactor:
    backend: str
    method: str
    def __init__(
        self,
        mechanism: Mechanism,
        settings: Mapping[str, str],
        atol: Sequence[float],
        stream: int,
        /,
    ) -> None: ...
    def run(
        self,
        arrays: dict[str, object],
        outcomes: NDArray[np.uint8],
        progress: Callable[[int], None] | None,
        /,
    ) -> int: ...

class Model:
    states: list[str]
    parameters: list[str]
    events: list[str]
    defaults: list[float]
    def __init__(self, file: str, /) -> None: ...
    @staticmethod
    def from_yaml(text: str, origin: str, /) -> Model: ...
    def initial_states(
        self, parameters: NDArray[np.float64], out: NDArray[np.float64], /
    ) -> None: ...

class Solver:
    backend: str
    method: str
    max_events: int
    def __init__(
        self, model: Model, settings: Mapping[str, str], atol: Sequence[float], stream: int, /
    ) -> None: ...
    def run(
        self,
        arrays: dict[str, object],
        save_times: Sequence[float],
        outcomes: NDArray[np.uint8],
        progress: Callable[[int], None] | None,
        /,
    ) -> int: ...

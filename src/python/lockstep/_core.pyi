from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[np.float64]
_Bytes = NDArray[np.uint8]
_Settings = tuple[Mapping[str, str], Sequence[str], Sequence[float], int]
_Runs = tuple[_Array, _Array, _Array, _Array, _Array, _Array, _Bytes]
_Rows = NDArray[np.int64]
_Points = tuple[_Array, _Array, _Rows, _Array, _Rows]
_Copies = dict[str, bytes]
_Trace = tuple[list[float], list[float]]
_Progress = Callable[[int], None] | None

version: str
counters: str
IGNITION_PRESSURE: float
IGNITION_END: float
IGNITION_RISE: float
VESSEL_NAMES: list[str]

def status_names() -> list[str]: ...
def method_names() -> list[str]: ...
def stability(method: str, embedding: bool, /) -> Stability: ...
def read_volume(file: str, /) -> _Trace: ...
def pull_back_start(
    model: Model,
    given: list[int],
    inputs: _Array,
    times: _Array,
    parameters: _Array,
    states: _Array,
    partial: _Array,
    /,
) -> _Array: ...
def pull_back_output(
    model: Model,
    name: str,
    points: _Points,
    weights: _Array,
    by_states: _Array,
    by_parameters: _Array,
    /,
) -> None: ...
def parse_list(text: str, /) -> list[float]: ...
def sweep(
    axes: Sequence[Sequence[float]], spans: Sequence[str], samples: int, seed: int, /
) -> _Array: ...

class Remarks:
    failures: list[str]
    warnings: list[str]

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
    @staticmethod
    def read(
        is_file: bool, source: str, phase: str, copies: _Copies, /
    ) -> tuple[Mechanism, _Copies]: ...
    def equation(self, reaction: int, /) -> str: ...
    def species_index(self, name: str, /) -> int: ...
    def mass_fractions(self, moles: str, /) -> list[float]: ...
    def premixed(self, fuel: str, oxidizer: str, phi: float, /) -> list[float]: ...
    def production_rates(self, t: float, density: float, y: Sequence[float], /) -> list[float]: ...
    def complete_cells(
        self,
        has_pressure: bool,
        by_moles: bool,
        t: _Array,
        p: _Array,
        density: _Array,
        y: _Array,
        /,
    ) -> None: ...

class Reactor:
    backend: str
    method: str
    def __init__(self, mechanism: Mechanism, settings: _Settings, trace: _Trace, /) -> None: ...
    def run(
        self, arrays: dict[str, object], outcomes: _Bytes, progress: _Progress, /
    ) -> Remarks: ...
    def advance_rows(
        self, runs: _Runs, vessels: list[list[float]], quantity: str, progress: _Progress, /
    ) -> tuple[Remarks, _Array]: ...
    def ignite(
        self,
        mixtures: tuple[_Array, _Array, _Array, _Array, _Array],
        vessels: list[list[float]],
        delays: _Array,
        outcomes: _Bytes,
        with_sensitivities: bool,
        progress: _Progress,
        /,
    ) -> tuple[Remarks, _Array]: ...

class Model:
    states: list[str]
    parameters: list[str]
    events: list[str]
    defaults: list[float]
    warnings: list[str]
    inputs: list[str]
    outputs: list[str]
    order: int
    shown: list[str]
    steady_events: list[str]
    unused: list[str]
    followers: list[str]
    @staticmethod
    def read(is_file: bool, source: str, copies: _Copies, /) -> tuple[Model, _Copies]: ...
    def dosed_states(self, records: Records, /) -> tuple[set[int], set[int]]: ...
    def probe(self, t: float, state: _Array, parameters: _Array, /) -> _Array: ...
    def start(
        self, given: list[int], inputs: _Array, times: _Array, parameters: _Array, states: _Array, /
    ) -> None: ...
    def evaluate(self, name: str, points: _Points, /) -> _Array: ...
    def summary(self, runs: _Runs, /) -> tuple[list[str], list[list[float]]]: ...

class Records:
    subjects: int
    ids: list[str]
    passed: list[str]
    warnings: list[str]
    def __init__(self, model: Model, frame: object, /) -> None: ...

class Solver:
    backend: str
    method: str
    def __init__(self, model: Model, settings: _Settings, /) -> None: ...
    def advance(
        self, arrays: dict[str, object], outcomes: _Bytes, progress: _Progress, /
    ) -> Remarks: ...
    def solve(
        self, runs: _Runs, steady: bool, progress: _Progress, /
    ) -> tuple[Remarks, _Array]: ...
    def solve_at(
        self, runs: _Runs, times: _Array, saved: _Array, progress: _Progress, /
    ) -> tuple[Remarks, _Array]: ...
    def solve_with_steps(
        self, runs: _Runs, with_interpolants: bool, progress: _Progress, /
    ) -> tuple[Remarks, _Array, _Array, _Array]: ...
    def follow(
        self,
        records: Records,
        subjects: list[int],
        given: list[int],
        inputs: _Array,
        outcomes: _Bytes,
        progress: _Progress,
        /,
    ) -> tuple[Remarks, _Array, _Array, _Array]: ...

class Adjoint:
    backend: str
    method: str
    def __init__(self, model: Model, settings: _Settings, wanted: Sequence[bool], /) -> None: ...
    def run(
        self,
        arrays: Sequence[_Array],
        width: int,
        gradients: _Array,
        outcomes: _Bytes,
        progress: _Progress,
        /,
    ) -> Remarks: ...

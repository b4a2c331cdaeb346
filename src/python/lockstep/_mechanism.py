import os
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arguments import Array, floats, optional

Composition = str | Mapping[str, float]
# Whether it is a file; its path, or its text, which is empty for the built-in one; the phase; and the
# bytes of the files that were read.
_Source = tuple[bool, str, str, dict[str, bytes]]


def as_text(moles: Composition) -> str:
    return (
        moles
        if isinstance(moles, str)
        else ",".join(f"{name}:{float(amount)!r}" for name, amount in moles.items())
    )


class Mechanism:
    """An ideal-gas mechanism, from a Cantera YAML file or a `cantera.Solution`.

    A file that is not found as given is sought in the folders of CANTERA_DATA and of an installed
    Cantera. "hydrogen" names the built-in mechanism. It pickles with the text of its files.
    """

    def __init__(self, source: Any, phase: str = "") -> None:
        if isinstance(source, str | os.PathLike):
            self.__setstate__((True, os.fspath(source), phase, {}))
        elif hasattr(source, "write_yaml"):
            if any(source.multiplier(i) != 1 for i in range(source.n_reactions)):
                raise ValueError(
                    "Cantera's reaction multipliers are not supported; scale the rates instead"
                )
            text = source.write_yaml(precision=17, skip_user_defined=True)
            self.__setstate__((False, text, phase, {}))
        else:
            raise TypeError(
                f"a mechanism is a file or a cantera.Solution, not {type(source).__name__}"
            )
        if self._core.warnings:
            warnings.warn("\n".join(self._core.warnings), stacklevel=2)

    def __getstate__(self) -> _Source:
        return self._source

    def __setstate__(self, source: _Source) -> None:
        self._core, copies = _core.Mechanism.read(*source)
        self._source = *source[:3], copies

    @classmethod
    def hydrogen(cls) -> "Mechanism":
        """The built-in hydrogen-air mechanism, after Li, Zhao, Kazakov and Dryer (2004)."""
        mechanism = cls.__new__(cls)
        mechanism.__setstate__((False, "", "", {}))
        return mechanism

    @classmethod
    def from_chemkin(
        cls,
        file: str | os.PathLike[str],
        thermo: str | os.PathLike[str] | None = None,
        *,
        permissive: bool = False,
    ) -> "Mechanism":
        """Converts CHEMKIN files with Cantera's ck2yaml."""
        ck2yaml = optional("cantera.ck2yaml", "cantera")
        with tempfile.TemporaryDirectory() as folder:
            converted = Path(folder, Path(file).stem + ".yaml")
            try:
                ck2yaml.convert(
                    os.fspath(file),
                    thermo and os.fspath(thermo),
                    out_name=str(converted),
                    quiet=True,
                    permissive=permissive,
                )
            except (ck2yaml.InputError, OSError) as error:
                raise ValueError(f"ck2yaml could not convert {file}: {error}") from error
            return cls(converted)

    @property
    def species_names(self) -> list[str]:
        return self._core.species

    @property
    def n_species(self) -> int:
        return len(self._core.species)

    @property
    def n_reactions(self) -> int:
        return self._core.reaction_count

    @property
    def equations(self) -> list[str]:
        """Of each reaction. The first is the one that `rate_1` multiplies."""
        return [self._core.equation(j) for j in range(self.n_reactions)]

    @property
    def molecular_weights(self) -> Array:
        """In kg/kmol."""
        return np.array(self._core.molecular_weights)

    def species_index(self, name: str) -> int:
        return self._core.species_index(name)

    def mass_fractions(self, moles: Composition) -> Array:
        """From mole fractions, such as "O2:1,N2:3.76"."""
        return np.array(self._core.mass_fractions(as_text(moles)))

    def premixed(
        self, fuel: Composition, oxidizer: Composition = "O2:1,N2:3.76", phi: ArrayLike = 1.0
    ) -> Array:
        """The mass fractions, along a last axis, of fuel and oxidizer at each equivalence ratio."""
        ratios = floats(phi, "phi")
        distinct, places = np.unique(ratios, return_inverse=True)
        rows = np.array(
            [self._core.premixed(as_text(fuel), as_text(oxidizer), r) for r in distinct.tolist()]
        )
        return np.asarray(rows[places.ravel()]).reshape(*ratios.shape, self.n_species)

    def production_rates(self, T: float, density: float, Y: ArrayLike) -> Array:
        """The net production rates of one state, in kmol/m^3/s."""
        return np.array(self._core.production_rates(T, density, floats(Y, "Y").tolist()))

    def __repr__(self) -> str:
        return f"<Mechanism {self._core.phase!r}: {self.n_species} species, {self.n_reactions} reactions>"


def as_mechanism(source: Any) -> Mechanism:
    return source if isinstance(source, Mechanism) else Mechanism(source)

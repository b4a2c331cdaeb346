from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._arguments import optional


def methods() -> list[str]:
    """The names of the built-in methods and additive pairs."""
    return _core.method_names()


class Stability:
    """The stability function R(z) of a method, or of its embedding. Call it on any array of z.

    Attributes:
        at_infinity: R there; infinite if R is unbounded.
        real_limit, imaginary_limit: how far |R| <= 1 holds along each axis.
    """

    def __init__(self, method: str, *, embedding: bool = False) -> None:
        self._core = _core.stability(method, embedding)
        self.name = method + (" (embedding)" if embedding else "")
        self.at_infinity = self._core.at_infinity
        self.a_stable = self._core.a_stable
        self.l_stable = self._core.l_stable
        self.real_limit = self._core.real_limit
        self.imaginary_limit = self._core.imaginary_limit

    def __call__(self, z: ArrayLike) -> NDArray[np.complex128]:
        points = np.asarray(z, dtype=complex)
        return np.array([self._core(point) for point in points.ravel().tolist()], complex).reshape(
            points.shape
        )

    def boundary(self) -> list[NDArray[np.complex128]]:
        """The curves on which |R| = 1, the one through the origin first."""
        return [np.array(curve) for curve in self._core.boundary()]

    def plot(self) -> Any:
        """Shades the stable region. Returns the matplotlib figure."""
        figure, axis = optional("matplotlib.pyplot", "plot").subplots(layout="constrained")
        reach = min(1.2 * np.abs(np.concatenate(self.boundary())).max(), 30)
        line = np.linspace(-reach, reach, 300)
        axis.contourf(line, line, np.abs(self(line + 1j * line[:, None])), [0, 1], alpha=0.3)
        for curve in self.boundary():
            axis.plot(curve.real, curve.imag, "C0")
        axis.set(
            xlim=(-reach, reach),
            ylim=(-reach, reach),
            aspect=1,
            xlabel="Re z",
            ylabel="Im z",
            title=self.name,
        )
        return figure

    def __repr__(self) -> str:
        kind = (
            "L-stable"
            if self.l_stable
            else "A-stable"
            if self.a_stable
            else f"stable to {-self.real_limit:.4g}"
        )
        return f"<Stability of {self.name}: {kind}>"

"""The report's tables, in Markdown."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from compare import Comparison, Point


def short(value: float, digits: int = 0) -> str:
    return f"{value:.{digits}e}".replace("e-0", "e-").replace("e+00", "")


def rounded(value: float) -> str:
    """Two digits: a second run would not confirm a third."""
    own = float(f"{value:.2g}")
    return f"{own:,.0f}" if own >= 10 else f"{own:#.2g}"


def errors(point: Point) -> str:
    return ", ".join(short(e) for e in (point.median, point.worst, point.largest))


def geometric_mean(ratios: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(ratios)))))


def mean(ratios: Iterable[float]) -> str:
    return rounded(geometric_mean(ratios))


def heading(title: str, words: Sequence[str], numbers: Sequence[str]) -> str:
    return (
        f"\n### {title}\n\n{row(*words, *numbers)}\n|{'---|' * len(words)}{'--:|' * len(numbers)}"
    )


def row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def comparisons(title: str, sets: Sequence[str], rows: Iterable[Comparison]) -> Iterator[str]:
    sides = [f"{whose} {what}" for whose in ("Its", "Our") for what in ("rtol", "µs", "errors")]
    yield heading(title, ["Work", "Peer"], [*sides, *sets, "At equal rtol"])
    ratios = []
    for c in rows:
        ratios.append([*(c.theirs.seconds / own.seconds for own in c.ours), c.at_equal_rtol])
        points = [
            cell
            for p in (c.theirs, c.ours[0])
            for cell in (short(p.rtol), rounded(p.seconds * 1e6), errors(p))
        ]
        yield row(c.work, c.peer, *points, *map(rounded, ratios[-1]))
    if len(ratios) > 1:
        yield row(
            "geometric mean", *[""] * 7, *(f"**{mean(own)}**" for own in zip(*ratios, strict=True))
        )

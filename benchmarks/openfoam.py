"""Lockstep inside OpenFOAM. By itself this runs a short flame; run.py has the comparisons."""

import os
from collections.abc import Iterator

import numpy as np
from foam_cases import FLAMES, PLUG_IN, RELEASE, ROOT, SANDIA, Case

FOLDER = ROOT / "build" / "openfoam" / "cases"
GRI = FLAMES + "_GRI"
TIGHT = "method Rodas5P; rtol 1e-9; atol 1e-15;"


def developed(size: tuple[int, int], quick: bool) -> Case:
    """It grows on a coarse mesh, and then settles on this one."""
    loose, end = "rtol 1e-3; atol 1e-9;", 0.005 if quick else 0.2
    coarse = Case(GRI, FOLDER / "coarse").with_lockstep(loose).mesh(*(size if quick else (50, 8)))
    coarse.control(endTime=end, writeInterval=end).solve()
    case = Case(GRI, FOLDER / "developed").with_lockstep(loose).mesh(*size)
    case.run("mapFields", "../coarse", "-consistent", "-sourceTime", "latestTime")
    return case.control(deltaT=1e-5, endTime=end / 20, writeInterval=end / 20).solve()


def picture(flame: Case, size: tuple[int, int]) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, 2, figsize=(7, 2.9), layout="constrained")
    for axis, (name, label) in zip(
        axes, (("T", "T, K"), ("OH", "mass fraction of OH")), strict=True
    ):
        image = axis.imshow(
            flame.field(name).reshape(size[::-1]),
            extent=(0, 20, -10, 10),
            cmap="inferno",
            interpolation="bicubic",
        )
        axis.set(xlabel="methane →        mm        ← air", title=label)
        figure.colorbar(image)
    figure.savefig(ROOT / "build" / "bench" / "flame.png", dpi=80)


def _ten_steps(
    example: str, name: str, size: tuple[int, int], start: Case | None, coefficients: str | None
) -> Case:
    """With the example's own control of the step."""
    case = Case(example, FOLDER / name).mesh(*size).start_from(start)
    if coefficients is not None:
        case.with_lockstep(coefficients)
    # A developed flame goes on at its own step.
    first = (
        (start.latest() / "uniform" / "time").read_text().split("deltaT ")[1].split(";")[0]
        if start
        else 1e-6
    )
    return case.control(deltaT=first, writePrecision=8).few_steps(10).solve()


def _on_two_ranks(flame: Case, size: tuple[int, int], balance: str) -> tuple[float, float]:
    """The chemistry's seconds, and its imbalance."""
    case = Case(GRI, FOLDER / "split").with_lockstep(f"balance {balance};").mesh(*size)
    steps = case.start_from(flame).steps(20, 1e-4).split().solve().lockstep_steps()[2:]
    return steps[:, 1].sum(), np.median(steps[:, 2])


def report(quick: bool) -> Iterator[str]:
    from tables import heading, rounded, row

    size = (10, 1) if quick else (100, 40)
    flame = developed(size, quick)
    picture(flame, size)
    yield heading("The developed flame on two ranks", ["Balancing"], ["Chemistry s", "Imbalance"])
    turns = 1 if quick else 3
    steps = np.median(
        [[_on_two_ranks(flame, size, on) for on in ("off", "on")] for _ in range(turns)], axis=0
    )
    for balance, (seconds, imbalance) in zip(("off", "on"), steps, strict=True):
        yield row(balance, rounded(seconds), f"{imbalance:.2f}")

    yield heading(
        "counterFlowFlame2D_GRI, ten steps",
        ["From", "Chemistry"],
        ["CPU s", "Times as long", "Largest error in T, K"],
    )
    for title, start in (("the start", None), ("the developed flame", flame)):
        exact = _ten_steps(GRI, "tight", size, start, TIGHT).field("T")
        sides = {
            "Lockstep": (GRI, "ours", "threads 1;"),
            "Lockstep on every core": (GRI, "ours", ""),
            "as shipped": (GRI, "stock", None),
            "TDAC": (GRI + "_TDAC", "tdac", None),
        }
        # They take turns, so that they share any drift.
        times: dict[str, list[float]] = {name: [] for name in sides}
        errors = {}
        for name in [*sides] * turns:
            example, folder, coefficients = sides[name]
            case = _ten_steps(example, folder, size, start, coefficients)
            times[name].append(case.seconds())
            errors[name] = np.abs(case.field("T") - exact).max()
        for name, own in times.items():
            median = float(np.median(own))
            ratio = median / float(np.median(times["Lockstep"]))
            yield row(title, name, *map(rounded, (median, ratio, errors[name])))

    yield heading(
        "chemFoam", ["Example"], ["Delay as shipped, ms", "With Lockstep, ms", "Its CPU s", "Ours"]
    )
    for example in ("h2",) if quick else ("h2", "gri", "nc7h16"):
        pair = [Case(f"combustion/chemFoam/{example}", FOLDER / name) for name in ("stock", "ours")]
        pair[1].with_lockstep()
        yield row(
            example,
            *[f"{case.ignite() * 1e3:.4g}" for case in pair],
            *(rounded(case.seconds()) for case in pair),
        )


def sandia(quick: bool) -> Iterator[str]:
    """The pilot flows without chemistry, as in the example's own script, and then lights the jet."""
    from tables import heading, rounded, row

    if quick:
        return

    def prepared(name: str, start: Case | None) -> Case:
        case = Case(SANDIA, FOLDER / name).convert().run("blockMesh").run("setFields")
        return case.start_from(start).chemistry("chemistry on;").control(writePrecision=8)

    flow = prepared("flow", None).with_lockstep().chemistry("chemistry off;").few_steps(200).solve()
    lit = prepared("lit", flow).with_lockstep("rtol 1e-3; atol 1e-9;").few_steps(60).solve()
    sides = {
        "Lockstep": prepared("ours", lit).with_lockstep("threads 1;"),
        "Lockstep, mixed": prepared("mixed", lit).with_lockstep("threads 1; precision mixed;"),
        "as shipped, with TDAC": prepared("tdac", lit),
        "without TDAC": prepared("stock", lit).chemistry("chemistryType { method standard; }"),
    }
    for case in sides.values():
        case.few_steps(5).solve()
    yield heading(
        f"SandiaD_LTS in OpenFOAM v{RELEASE}, five steps",
        ["Chemistry"],
        ["CPU s", "Times as long", "T from that without TDAC, K", "Largest change of T, K"],
    )
    for name, case in sides.items():
        ratio = case.seconds() / sides["Lockstep"].seconds()
        apart = (np.abs(case.field("T") - o.field("T")).max() for o in (sides["without TDAC"], lit))
        yield row(name, *map(rounded, (case.seconds(), ratio, *apart)))


if __name__ == "__main__":
    short_flame = (
        Case(GRI, FOLDER / "flame")
        .with_lockstep("rtol 1e-4;")
        .mesh(30, 6)
        .control(endTime=0.1)
        .solve()
    )
    print(*[line for line in short_flame.log.splitlines() if "Lockstep" in line][::100], sep="\n")
    print(f"After 0.1 s the flame is at {short_flame.field('T').max():.0f} K.")
    print(
        f"The case is {os.path.relpath(short_flame.folder)}, and the plug-in {os.path.relpath(PLUG_IN)}."
    )

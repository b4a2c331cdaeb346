"""Each peer, set up for a workload as its authors would."""

import functools
from pathlib import Path

import generated_peer
import solvers
from compare import TIGHT_RTOL, Entrant, fastest, reference
from workloads import GRI, HYDROGEN, Array, Workload

LINEAR_SOLVERS = ("dense", "lapack", "klu")


def exact(work: Workload) -> Array:
    """The solution of Lockstep's own equations, by CVODE."""
    return reference("CVODE", solvers.cvode("dense" if work.states.shape[1] < 70 else "klu"), work)


def _sample(work: Workload) -> Workload:
    return work.take(slice(None, None, max(1, len(work) // (24 if work.chemistry else 512))))


def cvode(work: Workload) -> list[Entrant]:
    """With Lockstep's scalar code and with generated code; in repeated calls, also with a kept step."""
    codes = [("", solvers.cvode, LINEAR_SOLVERS, exact(work))]
    if work.constant_pressure and work.chemistry in (HYDROGEN, GRI):
        # Its gas constant and atomic weights are not quite ours.
        own = reference("pyJac", generated_peer.cvode("dense"), work)
        codes.append(("pyJac, ", generated_peer.cvode, LINEAR_SOLVERS[:2], own))
    entrants = []
    for code, make, choices, truth in codes:
        linear = fastest({linear: make(linear) for linear in choices}, _sample(work))
        entrants.append(Entrant(f"CVODE ({code}{linear})", make(linear), truth))
        if work.calls > 1:
            entrants.append(
                Entrant(f"CVODE ({code}{linear}, kept step)", make(linear, True), truth)
            )
    return entrants


def cantera(work: Workload) -> list[Entrant]:
    return [Entrant("Cantera", solvers.cantera, exact(work))]


def sparse_cantera(work: Workload) -> list[Entrant]:
    solver = functools.partial(solvers.cantera, sparse=True)
    return [Entrant("Cantera (preconditioned)", solver, reference("Cantera", solver, work))]


def arkode(work: Workload, method: str) -> list[Entrant]:
    table = "ARKODE_" + method.replace("-", "_")
    variants = {
        f"ARKODE ({linear}, predictor {p})": solvers.arkode(linear, table, p)
        for linear in LINEAR_SOLVERS
        for p in (0, 1, 2)
    }
    name = fastest(variants, work.take(slice(8)))
    return [Entrant(name, variants[name], exact(work))]


def odeint(work: Workload) -> list[Entrant]:
    return [Entrant("Boost.odeint", solvers.odeint, exact(work))]


def diffrax(work: Workload, quick: bool) -> list[Entrant]:
    from diffrax_peer import diffrax

    entrants = []
    for method in ["Kvaerno5"] if quick else ["Kvaerno4", "Kvaerno5"]:
        variants = {
            f"diffrax ({method}, {batch} at once)": diffrax(method, batch)
            for batch in ([16] if quick else [16, 64, 256])
        }
        name = fastest(variants, work.take(slice(256)))
        entrants.append(Entrant(name, variants[name], exact(work)))
    return entrants


def micm(quick: bool) -> tuple[Workload, list[Entrant]]:
    import atmosphere

    air = atmosphere.ts1(4, 12) if quick else atmosphere.ts1(128)
    truth = reference("MICM", atmosphere.micm(air, "Rodas4", 4), air.work, 100 * TIGHT_RTOL)
    entrants = []
    for method in atmosphere.METHODS:
        variants = {
            f"MICM ({method}, {batch} at once)": atmosphere.micm(air, method, batch)
            for batch in (4, 16, 64)
        }
        name = fastest(variants, air.work.take(slice(64)), 1e-3)
        entrants.append(Entrant(name, variants[name], truth))
    return air.work, entrants


def libroadrunner(file: Path, end: float, quick: bool) -> tuple[Workload, list[Entrant]]:
    import sbml_peer

    sweep = sbml_peer.sweep(file, end, quick)
    solver = sbml_peer.solver(sweep)
    truth = reference("libRoadRunner", solver, sweep.work, 10 * TIGHT_RTOL)
    return sweep.work, [Entrant("libRoadRunner", solver, truth)]

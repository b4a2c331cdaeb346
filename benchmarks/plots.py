import os
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import peers
import solvers
from compare import best_time, judge
from workloads import OUTPUT, Workload

plt.switch_backend("svg")
plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "lockstep", "font.size": 9})


def _finish(figure: plt.Figure, name: str) -> None:
    for axis in figure.axes:
        axis.grid(alpha=0.3)
        axis.minorticks_off()
        axis.legend(fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2)
    figure.savefig(OUTPUT / name, metadata={"Date": None, "Creator": None})


def work_precision(works: list[Workload], quick: bool) -> None:
    figure, axes = plt.subplots(1, len(works), figsize=(11, 3.4), layout="constrained")
    for axis, work in zip(axes, works, strict=True):
        cvode, exact = peers.cvode(work)[0].solver, peers.exact(work)
        entrants = {
            "Lockstep": solvers.lockstep(),
            "Lockstep, ESDIRK436L2SA": solvers.lockstep("method=ESDIRK436L2SA-6-3-4"),
            "CVODE": cvode,
        }
        entrants |= (
            {"Cantera": solvers.cantera} if work.chemistry else {"Boost.odeint": solvers.odeint}
        )
        for name, solver in entrants.items():
            points = [
                judge(best_time(solver, work, rtol, 0.2), rtol, exact)
                for rtol in np.logspace(-4, -8, 2 if quick else 5)
            ]
            axis.loglog(
                [p.median for p in points],
                [p.seconds * 1e6 for p in points],
                "o-",
                markersize=3,
                label=name,
            )
        axis.set(title=work.name, xlabel="median error", ylabel="µs for each system")
    _finish(figure, "work-precision.svg")


def throughput(works: list[Workload], with_gpu: bool, quick: bool) -> None:
    threads = len(os.sched_getaffinity(0))
    paths = {"1 thread": "", f"{threads} threads": f"threads={threads}"}
    paths |= {
        f"GPU, {lu}": f"backend=cuda lu={lu}" for lu in ("fused", "cublas", "cusolver") if with_gpu
    }
    figure, axes = plt.subplots(1, len(works), figsize=(11, 3.2), layout="constrained")
    for axis, work in zip(axes, works, strict=True):
        sizes = [4**k for k in range(3 if quick else 9 if with_gpu else 7)]
        for name, options in paths.items():
            # Every size has the same systems. They repeat, which saves no work.
            batches = (
                replace(work.take(np.arange(max(size, 64)) % 64 % len(work)), batch=size)
                for size in sizes
            )
            axis.loglog(
                sizes,
                [
                    1 / best_time(solvers.lockstep(options), batch, 1e-6, 0.2).seconds
                    for batch in batches
                ],
                "o-",
                markersize=3,
                label=name,
            )
        axis.set(title=work.name, xlabel="systems in a call", ylabel="systems a second")
    _finish(figure, "throughput.svg")

"""AMICI's side of fitting.py. It runs in build/amici, and answers each line of its input.

A line is JSON: the method of sensitivities, rtol, and the points, by name. The answer has the
seconds of AMICI's compiled part alone, and each point's likelihood and gradient.
"""

import json
import logging
import sys
from pathlib import Path

import numpy as np
import petab.v1 as petab
from amici.importers.petab.v1 import import_petab_problem
from amici.sim.sundials import SensitivityMethod, SensitivityOrder
from amici.sim.sundials.petab.v1 import create_edatas, simulate_petab
from amici.sim.sundials.petab.v1._parameter_mapping import create_parameter_mapping

ANSWER = "answer: "


def serve(file: Path, folder: Path) -> None:
    problem = petab.Problem.from_yaml(file)
    model = import_petab_problem(problem, folder, model_name=folder.name, verbose=False)
    logging.disable(logging.WARNING)
    conditions = problem.get_simulation_conditions_from_measurement_df()
    kept = {
        "edatas": create_edatas(model, problem, conditions),
        "parameter_mapping": create_parameter_mapping(problem, conditions, True, model),
        "scaled_parameters": True,
        "scaled_gradients": True,
        "log_level": logging.CRITICAL,
    }
    for line in sys.stdin:
        method, rtol, points = json.loads(line)
        solver = model.create_solver()
        solver.set_sensitivity_order(SensitivityOrder.first)
        solver.set_sensitivity_method(SensitivityMethod[method])
        # Its adjoint makes room for this many steps in every call.
        solver.set_max_steps(10**5 if method == "forward" else 2000)
        solver.set_relative_tolerance(rtol)
        solver.set_absolute_tolerance(1e-6 * rtol)
        # As loose as the others; at its default, that of the quadratures would set the steps.
        solver.set_relative_tolerance_quadratures(rtol)
        solver.set_absolute_tolerance_quadratures(rtol)
        solver.set_absolute_tolerance_b(rtol)
        seconds, rows = 0, []
        for point in points:
            found = simulate_petab(
                problem, amici_model=model, solver=solver, problem_parameters=point, **kept
            )
            seconds += sum(data.cpu_time_total for data in found["rdatas"]) / 1e3
            rows.append(
                [found["llh"], *((found["sllh"] or {}).get(name, np.nan) for name in point)]
            )
        print(ANSWER + json.dumps([seconds, rows]), flush=True)


if __name__ == "__main__":
    serve(*map(Path, sys.argv[1:]))

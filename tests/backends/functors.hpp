// Solvers for functors, made in functors.cu so that only that file needs nvcc.
#pragma once

#include <lockstep/lockstep.hpp>

/// Three states and three rate constants, in registers, in the precision of the options.
lockstep::BasicSolver robertson_solver(const lockstep::Options& options);
/// y' = A y, with A in the parameters and a size chosen at run time.
lockstep::BasicSolver linear_solver(int states, const lockstep::Options& options);
/// Nine states with y_i' = c y_(i-1) - k y_i, for the parameters k and c, which all double whenever
/// the first falls to 1/2. Some of its derivatives are supplied, and the rest come from dual
/// numbers.
lockstep::BasicSolver chain_solver(const lockstep::Options& options);
/// With a singular mass matrix, u = y0 + y1 has u' = -2 k t u, and y1 = log(c u). When y1 falls to
/// 0, t is added to u. Its rows have the derivatives by k, c and an initial value.
lockstep::BasicSolver tank_solver(const lockstep::Options& options, int initial_value = 0);

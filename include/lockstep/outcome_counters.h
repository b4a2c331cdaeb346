/* The counters of an outcome, in their order, for C, C++, Fortran and Python alike.
 *
 *   steps, rejected   accepted and rejected steps
 *   evaluations       of the right-hand side, without those inside a Jacobian
 *   iterations        of the Newton or fixed-point method */
#ifndef LOCKSTEP_OUTCOME_COUNTERS
#define LOCKSTEP_OUTCOME_COUNTERS \
  steps, rejected, evaluations, jacobians, factorizations, iterations, events
#endif

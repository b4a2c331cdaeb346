#include "problems.hpp"

namespace problems {

Result solve(Classic::Kind kind, std::vector<double> y, const std::vector<double>& p,
             double t_start, double t_end, lockstep::Options options, lockstep::Extras extras) {
  options.backend = lockstep::Backend::cpu;
  lockstep::Outcome outcome{};
  extras.outcomes = {&outcome, 1};
  lockstep::Solver(Classic{kind, int(y.size()), int(p.size())}, options)
      .advance(y, p, {t_start, t_end}, extras);
  return {y, outcome};
}

}  // namespace problems

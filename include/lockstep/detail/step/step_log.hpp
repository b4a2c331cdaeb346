// A record of each accepted step: for a plot, for dense output after the call, and for an adjoint.
#pragma once

#include "lockstep/detail/step/stepper.hpp"

namespace lockstep::detail {

/// A record begins with these. The state at `begin` follows, and then any interpolant's vectors.
namespace logged {
enum : int {
  begin,
  end,     ///< An event may have cut the step short.
  length,  ///< Of the whole step, with its sign.
  state,
};
}

LOCKSTEP_FN int step_record_size(int states, bool with_interpolant) {
  return logged::state + states * (with_interpolant ? 1 + max_dense_degree : 1);
}

template <class S>
LOCKSTEP_FN bool logs_interpolants(const S& s) {
  return S::has(feature::step_log) && s.job.logs_interpolants;
}

template <class S>
LOCKSTEP_INLINE void log_step(const S& s, typename S::Time reached) {
  auto& c = s.c;
  const Field log = s.job.fields[slot::step_log];
  const int n = s.size(), size = step_record_size(n, s.job.logs_interpolants);
  const typename S::Mask accepted = c.trial.accepted();
  for (int lane = 0; lane < S::width; ++lane) {
    const Index last = Index(at(c.counts.steps, lane)) * size;
    if (!test(accepted, lane) || last > log.components) continue;
    const auto put = [&, system = c.occupants[lane].system](int i, double value)
                         LOCKSTEP_LAMBDA { log.as<double>(system, int(last) - size + i) = value; };
    if (S::Team::leads()) {
      put(logged::begin, c.clock.now(lane));
      put(logged::end, c.clock.time(lane, at(reached, lane)));
      put(logged::length, at(c.trial.step, lane) * at(c.clock.direction, lane));
    }
    for (int r = 0, first = logged::state; first < size; ++r, first += n) {
      const auto vector = r == 0 ? s.y() : s.dense(r - 1);
      s.for_each([&](int i) LOCKSTEP_LAMBDA { put(first + i, at(vector[i], lane)); });
    }
  }
}

}  // namespace lockstep::detail

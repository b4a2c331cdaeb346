// The time of each kernel of a chemistry step, and its share of the core's measured peak.
// usage: profile MECHANISM FUEL
#include <fmt/core.h>

#include <algorithm>

#include "counted_lane.hpp"
// The counting lane's functions must be declared before the templates that call them.
#include "chemistry/scalar_reactor.hpp"
#include "lockstep/error.hpp"
#include "solvers.hpp"

using namespace lockstep;
using namespace lockstep::detail;

namespace {

template <class Action>
double best_seconds(int repeats, Action action) {
  double best = HUGE_VAL;
  for (int trial = 0; trial < 15; ++trial) {
    best = std::min(best, seconds_of([&] {
                      for (int i = 0; i < repeats; ++i) action();
                    }));
  }
  return best / repeats;
}

/// Independent multiply-adds on registers alone.
double peak_flops() {
  using Chains = Pack<double, LOCKSTEP_REGISTER_BYTES, 12>;
  constexpr int length = 100'000;
  volatile double seed = -0.01, sink = 0;
  const double seconds = best_seconds(4, [&] {
    Chains ends = 0;
    for (int lane = 0; lane < Lanes<Chains>::width; ++lane) at(ends, lane) = seed * lane;
    Chains x = ends;
    for (int i = 0; i < length; ++i) x = mul_add(x, x, x);
    ends = x;
    for (int lane = 0; lane < Lanes<Chains>::width; ++lane) sink = sink + at(ends, lane);
  });
  return 2.0 * length * Lanes<Chains>::width / seconds;
}

/// The kernels on one burning state, for any lane types of the state and the Jacobian.
template <class L, class W = L>
class Kernels {
 public:
  Kernels(const Mechanism& mechanism, const std::string& fuel)
      : data_(*MechanismAccess::data(mechanism)),
        plan_(data_.analysis->place(store_)),
        equations_{data_.tables, plan_.entries, {false, false}},
        locals_(equations_.local_count(), L(0)),
        f_(plan_.size, L(0)),
        x_(plan_.size, W(0)),
        scratch_(x_),
        jacobian_(plan_.entries, W(0)),
        factors_(jacobian_) {
    std::vector<double> fractions = mechanism.premixed(fuel, "O2:1,N2:3.76", 1);
    for (double& fraction : fractions) fraction += 1e-5;
    for (const double value : ScalarReactor(mechanism, false).start(1800, 1, fractions))
      y_.push_back(L(value));
    locals_[ReactorEquations<double>::held] = L(1);
  }

  void run(std::string_view kernel) {
    if (kernel == "right-hand side") {
      equations_.template evaluate<false>(view(y_), view(locals_), view(f_), view(jacobian_));
    } else if (kernel == "Jacobian") {
      equations_.template evaluate<true>(view(y_), view(locals_), view(f_), view(jacobian_));
    } else if (kernel == "LU") {
      factors_ = jacobian_;
      for (int i = 0; i < plan_.size; ++i) factors_[plan_.diagonal[i]] -= W(1e6);
      sparse_factor(plan_, view(factors_));
    } else {
      std::ranges::fill(x_, W(1));
      sparse_solve(plan_, view(factors_), view(x_), view(scratch_));
    }
  }

 private:
  template <class T>
  static Vec<T> view(std::vector<T>& values) {
    return {values.data()};
  }

  const MechanismData& data_;
  HostStore store_;
  SparsePlan plan_;
  ReactorEquations<double> equations_;
  std::vector<L> y_, locals_, f_;
  std::vector<W> x_, scratch_, jacobian_, factors_;
};

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 3) throw InputError("usage: profile MECHANISM FUEL");
  using L = HostLane<double>;
  const Mechanism mechanism(argv[1]);
  Kernels<L> timed(mechanism, argv[2]);
  Kernels<L, WorkLane<L, true>> mixed(mechanism, argv[2]);
  Kernels<Counted> counted(mechanism, argv[2]);
  const double peak = peak_flops();
  fmt::print(
      "| Kernel, for {} species, with {} | Operations | µs for each cell | Share of {:.1f} GFLOP/s "
      "| "
      "µs in mixed precision |\n|---|--:|--:|--:|--:|\n",
      mechanism.species_count(), LOCKSTEP_ISA_NAME, peak / 1e9);
  for (const std::string_view kernel : {"right-hand side", "Jacobian", "LU", "solve"}) {
    const double seconds = best_seconds(200, [&] { timed.run(kernel); }) / Lanes<L>::width;
    Counted::operations = 0;
    counted.run(kernel);
    const double in_mixed = best_seconds(200, [&] { mixed.run(kernel); }) / Lanes<L>::width;
    fmt::print("| {} | {} | {:.3f} | {:.0f}% | {:.3f} |\n", kernel, Counted::operations,
               seconds * 1e6, 100 * double(Counted::operations) / seconds / peak, in_mixed * 1e6);
  }
  return 0;
} catch (const std::exception& error) {
  return std::fputs(error.what(), stderr) < 0 ? 2 : 1;
}

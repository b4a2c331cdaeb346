// Finds the states whose small values matter; see StateKind.
//
// A state keeps its sign if its equation is not negative where the state is 0. A *pool* is a set of
// states that stay at zero together, like a tumour, or the exposed and the ill of an epidemic. If a
// pool can grow from near zero, its states are held to a relative tolerance however small they are.
// One that can only decay, like a drug that is washed out, is not.
//
// These facts come from sampling, so one could be wrong for some parameters. Then a run takes more
// steps than it needs, or a state is moved by less than its tolerance.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "model/analysis/motion.hpp"
#include "model/analysis/sampling.hpp"

namespace lockstep::detail {
namespace {

constexpr int samples = 48;
/// Small enough that only terms linear in a state remain.
constexpr double remnant = 1e-60;
/// Pools of several states are sought while states squared, times operations, stays below this.
constexpr double pool_search_work = 4e6;

using StateSet = std::vector<bool>;

class KindFinder {
 public:
  KindFinder(const ModelData& model, std::span<const double> start)
      : m_(model),
        g_(model.graph),
        n_(model.states.size()),
        kinds_(n_, keeps_sign),
        is_free_(n_, true),
        sampler_(model),
        vanishes_(g_.size()) {
    const Motion motion(model);
    std::vector<NodeId> roots;
    for (std::size_t i = 0; i < n_; ++i) {
      const std::vector<NodeId>& terms = terms_.emplace_back(m_.terms_of(i));
      cones_.push_back(g_.needed_by(terms));
      roots.insert(roots.end(), terms.begin(), terms.end());
      is_free_[i] = !motion.is_held(i);
      if (start[i] < 0) kinds_[i] = 0;
    }
    for (const int i : m_.constrained) {
      is_free_[i] = false;
      // A guess is the only hint of its sign.
      if (start[i] == 0) kinds_[i] = 0;
    }
    all_ = g_.needed_by(roots);
  }

  std::vector<unsigned> find() {
    find_signs();
    find_pools();
    std::vector<NodeId> radicands, sides;
    for (const NodeId id : all_) {
      const Node& node = g_[id];
      if (node.op == Op::sqrt || node.op == Op::pow) radicands.push_back(node.operands[0]);
      if (node.is_comparison()) sides.push_back(id);
    }
    for (const EventData& event : m_.events) sides.push_back(event.when);
    mark_states_in(radicands, under_root);
    mark_states_in(sides, compared);
    for (std::size_t i = 0; i < n_; ++i) {
      // Far faster than any linear decay.
      if (is_free_[i] && keeps(i) && (kinds_[i] & compared) != 0 &&
          least_slope(i, 1e-280) < -1e-270)
        kinds_[i] |= runs_out;
    }
    for (std::size_t i = 0; i < n_; ++i) kinds_[i] = is_free_[i] ? kinds_[i] : 0;
    return kinds_;
  }

 private:
  bool keeps(std::size_t i) const { return (kinds_[i] & keeps_sign) != 0; }
  double slope(std::size_t i, const std::vector<double>& values) const {
    double sum = 0;
    for (const NodeId term : terms_[i]) sum += values[term];
    return sum;
  }
  void draw(std::span<const NodeId> order) {
    sampler_.draw(order, [this](std::size_t j) { return !keeps(j); });
  }

  /// The least slope of a state at this value. In every other sample what feeds it has run out too.
  double least_slope(std::size_t i, double value) {
    double least = 0;
    for (int k = 0; k < samples / 2; ++k) {
      draw(cones_[i]);
      for (const NodeId id : cones_[i]) {
        const auto j = std::size_t(g_[id].value);
        if (g_[id].op == Op::state && is_free_[j] && keeps(j) && k % 2 == 1) sampler_.state[j] = 0;
      }
      sampler_.state[i] = value;
      least = std::min(least, slope(i, sampler_.evaluate(cones_[i])));
    }
    return least;
  }

  void mark_states_in(std::span<const NodeId> roots, StateKind kind) {
    for (const NodeId leaf : g_.needed_by(roots)) {
      if (g_[leaf].op == Op::state) kinds_[std::size_t(g_[leaf].value)] |= kind;
    }
  }

  void find_signs() {
    for (const EventData& event : m_.events) {
      for (std::size_t i = 0; i < event.set.size(); ++i) {
        if (event.set[i] == no_node || is_free_[i]) continue;
        // A rate that an event sets may change its sign there.
        const std::vector<NodeId> order = g_.needed_by({&event.set[i], 1});
        for (int k = 0; k < samples; ++k) {
          draw(order);
          if (sampler_.evaluate(order)[event.set[i]] < 0) kinds_[i] = 0;
        }
      }
    }
    for (bool changed = true; std::exchange(changed, false);) {
      for (std::size_t i = 0; i < n_; ++i) {
        if (!is_free_[i] || !keeps(i) || least_slope(i, 0) >= 0) continue;
        kinds_[i] = 0;
        changed = true;
      }
    }
  }

  /// Marks the nodes that are zero, by their form, when these states are.
  void mark_vanishing(std::span<const NodeId> order, const StateSet& zeros) {
    for (const NodeId id : order) {
      const Node& node = g_[id];
      const auto zero = [&](int k) -> bool { return vanishes_[node.operands[k]]; };
      switch (node.op) {
        case Op::constant: vanishes_[id] = node.value == 0; break;
        case Op::state: vanishes_[id] = zeros[std::size_t(node.value)]; break;
        case Op::multiply: vanishes_[id] = zero(0) || zero(1); break;
        case Op::select: vanishes_[id] = zero(1) && zero(2); break;
        case Op::add:
        case Op::subtract:
        case Op::min:
        case Op::max: vanishes_[id] = zero(0) && zero(1); break;
        case Op::divide:
        case Op::pow: vanishes_[id] = zero(0); break;
        default:
          vanishes_[id] = (node.op == Op::negate || node.op >= Op::abs) && zero(0) &&
                          operation(node.op).evaluate(0, 0, 0) == 0;
      }
    }
  }
  bool stays_zero(std::size_t i) const {
    return std::ranges::all_of(terms_[i], [this](NodeId term) -> bool { return vanishes_[term]; });
  }
  /// The largest pool within a set.
  StateSet pool_within(StateSet set) {
    for (bool changed = true; std::exchange(changed, false);) {
      mark_vanishing(all_, set);
      for (std::size_t i = 0; i < n_; ++i) {
        if (!set[i] || stays_zero(i)) continue;
        set[i] = false;
        changed = true;
      }
    }
    return set;
  }

  /// Its Jacobian at zero has no negative entry off the diagonal, so it decays if and only if
  /// elimination finds every pivot negative.
  bool can_grow(const std::vector<std::size_t>& pool) {
    const std::size_t size = pool.size();
    const std::vector<NodeId>& order = size == 1 ? cones_[pool[0]] : all_;
    std::vector<double> a(size * size);
    for (unsigned seed = 0; seed < samples; ++seed) {
      draw(order);
      double largest = 0;
      for (std::size_t j = 0; j < size; ++j) {
        for (const std::size_t i : pool) sampler_.state[i] = i == pool[j] ? remnant : 0;
        const std::vector<double>& values = sampler_.evaluate_any_branch(order, seed);
        for (std::size_t i = 0; i < size; ++i) a[i * size + j] = slope(pool[i], values) / remnant;
        largest = std::max(largest, std::abs(a[j * size + j]));
      }
      // What is only passed round has an eigenvalue of 0, but for rounding.
      for (std::size_t k = 0; k < size; ++k) a[k * size + k] -= 1e-9 * largest + 1e-20;
      for (std::size_t k = 0; k < size; ++k) {
        if (a[k * size + k] > 0) return true;
        for (std::size_t i = k + 1; i < size; ++i) {
          const double factor = a[i * size + k] / a[k * size + k];
          for (std::size_t j = k + 1; j < size; ++j) a[i * size + j] -= factor * a[k * size + j];
        }
      }
    }
    return false;
  }

  void find_pools() {
    StateSet alone(n_), placed(n_), candidates(n_);
    std::vector<std::size_t> sequence;
    for (std::size_t i = 0; i < n_; ++i) {
      if (!is_free_[i]) continue;
      alone[i] = true;
      mark_vanishing(cones_[i], alone);
      alone[i] = false;
      placed[i] = stays_zero(i);
      if (placed[i] && can_grow({i})) kinds_[i] |= regrows;
      candidates[i] = keeps(i);
      // A state that is a pool by itself, like the susceptible, is the first to be left out of
      // others.
      sequence.insert(placed[i] ? sequence.begin() : sequence.end(), i);
    }
    if (double(n_ * n_ * all_.size()) > pool_search_work) return;
    candidates = pool_within(candidates);
    std::set<StateSet> tried;
    for (std::size_t i = 0; i < n_; ++i) {
      if (!candidates[i] || placed[i]) continue;
      StateSet pool = candidates;
      for (const std::size_t j : sequence) {
        if (j == i || !pool[j]) continue;
        StateSet fewer = pool;
        fewer[j] = false;
        if (fewer = pool_within(fewer); fewer[i]) pool = fewer;
      }
      std::vector<std::size_t> members;
      std::ranges::copy_if(sequence, std::back_inserter(members),
                           [&pool](std::size_t j) -> bool { return pool[j]; });
      if (!tried.insert(pool).second || !can_grow(members)) continue;
      for (const std::size_t j : members) kinds_[j] |= regrows;
    }
  }

  const ModelData& m_;
  const Graph& g_;
  std::size_t n_;
  std::vector<unsigned> kinds_;
  StateSet is_free_;  ///< Neither held nor constrained.
  std::vector<std::vector<NodeId>> terms_, cones_;
  std::vector<NodeId> all_;
  Sampler sampler_;
  std::vector<bool> vanishes_;
};

}  // namespace

std::vector<unsigned> find_state_kinds(const ModelData& model, std::span<const double> start) {
  return KindFinder(model, start).find();
}

}  // namespace lockstep::detail

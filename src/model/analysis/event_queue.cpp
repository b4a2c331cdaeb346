#include "model/analysis/event_queue.hpp"

#include <algorithm>
#include <cmath>

#include "model/analysis/triggers.hpp"
#include "model/graph/term.hpp"
#include "support/limits.hpp"

namespace lockstep::detail {
namespace {

/// The name of the state that says which event's list has overflowed, counted from 1.
constexpr std::string_view overflow_name = "(overflow)";

class QueueBuilder {
 public:
  QueueBuilder(ModelData& model, std::vector<Timing> timings)
      : m_(model), g_(model.graph), timings_(std::move(timings)), t_{&g_, g_.leaf(Op::time)} {}

  void build(bool by_priority) {
    for (const Timing& timing : timings_) queues_.push_back(add_queue(timing));
    if (by_priority) order_by_priority();
    // It acts without end, which fails the system.
    if (overflow_) add_silent(queued_when(0 < *overflow_)).rule.changes_state = true;
    for (EventData& event : m_.events) event.set.resize(m_.states.size(), no_node);
  }

 private:
  /// A pending firing: its due time, and then the values that it has kept.
  using Place = std::vector<Term>;
  struct Queue {
    Term due;    ///< Of its head.
    Term holds;  ///< False if the head has lapsed.
  };

  Term term(NodeId id) const { return {&g_, id}; }
  Term add_state(std::string name, double initial) {
    return term(m_.add_bookkeeping(std::move(name), initial));
  }
  void assign(EventData& event, Term state, Term value) const {
    event.set.resize(m_.states.size(), no_node);
    event.set[std::size_t(g_[state.id].value)] = g_.as_number(value.id);
    event.rule.changes_state = true;
  }
  EventData& add_silent(EventData event) {
    event.rule.is_silent = true;
    return m_.events.emplace_back(std::move(event));
  }

  /// One comparison of t with a constant turns true only once.
  bool triggers_once(NodeId condition) {
    const Node node = g_[g_.as_condition(condition)];
    if (!node.uses_state && !node.uses_time) return true;
    return node.is_comparison() &&
           std::ranges::all_of(std::span(node.operands).first(2), [this](NodeId id) {
             return g_[id].op == Op::time || (!g_[id].uses_state && !g_[id].uses_time);
           });
  }

  Queue add_queue(const Timing& timing) {
    const EventData original = m_.events[timing.event];
    const EventRule& rule = original.rule;
    Place triggered{timing.delay == no_node ? t_ : t_ + term(timing.delay)};
    std::vector<Timing::Assignment> kept = timing.assignments;
    std::erase_if(kept, [&](const Timing::Assignment& a) {
      return !rule.acts_on_earlier_state || !(g_[a.value].uses_state || g_[a.value].uses_time);
    });
    for (const Timing::Assignment& assignment : kept) triggered.push_back(term(assignment.value));
    // One that lapses when its condition fails cannot be triggered again while it is pending.
    const bool is_single = rule.must_hold || triggers_once(timing.condition);
    std::vector<Place> places(is_single                 ? 1
                              : timing.delay == no_node ? limits::pending_at_once
                                                        : limits::pending_events);
    for (std::size_t k = 0; k < places.size(); ++k) {
      for (std::size_t j = 0; j < triggered.size(); ++j)
        places[k].push_back(
            add_state(fmt::format("({}: {} {})", m_.event_names[timing.event],
                                  j == 0 ? "time" : m_.states[kept[j - 1].state], k + 1),
                      j == 0 ? never : 0));
    }

    EventData& noting = add_silent({original.when,
                                    {.direction = Direction::up,
                                     .trigger = Trigger::condition,
                                     .fires_at_start = rule.fires_at_start},
                                    {}});
    insert(noting, places, triggered);
    if (!is_single) {
      if (!overflow_) overflow_ = add_state(std::string(overflow_name), 0);
      assign(
          noting, *overflow_,
          (places.back()[0] < never / 2).choose(t_.number(double(timing.event + 1)), *overflow_));
    }
    const Term condition = term(g_.as_condition(timing.condition)), due = places[0][0];
    if (rule.must_hold)
      assign(
          add_silent(conditional_event(g_, (!term(with_widened_equalities(g_, condition.id))).id)),
          due, t_.number(never));

    const Term holds = rule.must_hold ? 0 < term(original.when) : 0 < t_.number(1);
    EventData acting = queued_when(due <= t_ && holds);
    acting.set = original.set;
    for (std::size_t j = 0; j < kept.size(); ++j)
      acting.set[kept[j].state] = (places[0][1 + j] * term(kept[j].factor)).id;
    for (std::size_t k = 0; k + 1 < places.size(); ++k) {
      for (std::size_t j = 0; j < triggered.size(); ++j)
        assign(acting, places[k][j], places[k + 1][j]);
    }
    assign(acting, places.back()[0], t_.number(never));
    m_.events[timing.event] = std::move(acting);
    return {due, holds};
  }

  /// After those that are due no later.
  void insert(EventData& event, const std::vector<Place>& places, const Place& added) const {
    for (std::size_t k = 0; k < places.size(); ++k) {
      for (std::size_t j = 0; j < added.size(); ++j) {
        const Term moved =
            k == 0 ? added[j] : (places[k - 1][0] <= added[0]).choose(added[j], places[k - 1][j]);
        assign(event, places[k][j], (places[k][0] <= added[0]).choose(places[k][j], moved));
      }
    }
  }

  /// A number in [0, 1), which each of the events draws anew: the generator of Wichmann and Hill
  /// (1982), whose products are exact in single precision too.
  Term add_random_number() {
    constexpr std::pair<double, double> generators[] = {{171, 30269}, {172, 30307}, {170, 30323}};
    Term sum = t_.number(0);
    for (const auto& [factor, modulus] : generators) {
      const Term seed = add_state(fmt::format("(random {})", modulus), 100 * factor),
                 product = factor * seed;
      for (const Timing& timing : timings_)
        assign(m_.events[timing.event], seed,
               product - modulus * (product / modulus).apply(Op::floor));
      sum = sum + seed / modulus;
    }
    return sum - sum.apply(Op::floor);
  }

  /// Of the events that are due, only one with the highest priority may act. Then the priorities
  /// are worked out again.
  void order_by_priority() {
    const Term lowest = t_.number(-never);
    Term first = t_.number(never);
    for (const Queue& queue : queues_) first = min(first, queue.due);
    std::vector<Term> ready, priorities;
    Term highest = lowest;
    for (std::size_t e = 0; e < queues_.size(); ++e) {
      ready.push_back(queues_[e].due <= first + same_time * abs(first) && queues_[e].holds);
      priorities.push_back(
          timings_[e].priority == no_node ? lowest : max(lowest, term(timings_[e].priority)));
      highest = max(highest, ready[e].choose(priorities[e], lowest));
    }
    // Entry e is how many of the events before e share the highest.
    std::vector<Term> ties{t_.number(0)};
    for (std::size_t e = 0; e < queues_.size(); ++e)
      ties.push_back(ties[e] +
                     (ready[e] && !priorities[e].apply(Op::not_equal, highest.id)).choose(1, 0));
    // Those without a priority keep their order.
    const Term drawn = queues_.size() < 2
                           ? ties[0]
                           : (lowest < highest).choose(add_random_number() * ties.back(), ties[0]);
    for (std::size_t e = 0; e < queues_.size(); ++e)
      m_.events[timings_[e].event].when =
          queued_when(first <= t_ && ties[e] <= drawn && drawn < ties[e + 1]).when;
  }

  static EventData queued_when(Term condition) {
    return queued_event(*condition.graph, condition.id);
  }

  ModelData& m_;
  Graph& g_;
  std::vector<Timing> timings_;
  Term t_;
  std::vector<Queue> queues_;
  std::optional<Term> overflow_;
};

}  // namespace

void queue_events(ModelData& model, std::vector<Timing> timings) {
  const bool by_priority =
      std::ranges::any_of(timings, [](const Timing& timing) { return timing.priority != no_node; });
  if (!by_priority)
    std::erase_if(timings, [](const Timing& timing) { return timing.delay == no_node; });
  if (!timings.empty()) QueueBuilder(model, std::move(timings)).build(by_priority);
}

std::optional<std::string> overflowed_event(const ModelData& model, std::span<const double> state) {
  const auto i = std::size_t(std::ranges::find(model.states, overflow_name) - model.states.begin());
  if (i == model.states.size() || !(state[i] >= 1)) return std::nullopt;
  return model.event_names.at(std::size_t(state[i]) - 1);
}

}  // namespace lockstep::detail

// Writes the procedures with which a step finds out whether it has resolved a model's terms.
//
// Each nonlinear operation has a scale on which it is like a polynomial, and there the error
// estimate can be trusted. A divisor, or the argument of a root, a logarithm or a high power, may
// change by a factor of about e. That of exp, tanh or sin may change by 2. That of a comparison,
// abs, min, max, floor or a series may not switch. If an argument leaves its scale, the whole width
// of the result counts as unresolved, and that is carried through to the equations.
//
// Bounds come from interval arithmetic. Where two operands change together, that overestimates, so
// they are narrowed to the hull of the samples, give or take what is unresolved.
#include <algorithm>
#include <cmath>
#include <numbers>

#include "model/analysis/motion.hpp"
#include "model/analysis/ranges.hpp"
#include "model/analysis/sampling.hpp"

namespace lockstep::detail {
namespace {

/// The width of a range over its centre: 0.9 is a factor of 2.6 between its ends.
constexpr double relative_scale = 0.9, absolute_scale = 2;
/// Powers from 1 to this are as good as polynomials.
constexpr double modest_power = 8;
/// An event's function may graze zero unseen by this share of its tolerance.
constexpr double graze_share = 0.1;

/// An empty gate is always open.
std::optional<Term> either_gate(std::optional<Term> a, std::optional<Term> b) {
  if (!a || !b) return std::nullopt;
  return a->id == b->id ? *a : *a || *b;
}

class GuardBuilder {
 public:
  GuardBuilder(const ModelData& model, Guards& guards)
      : m_(model),
        from_(model.graph),
        g_(guards.graph),
        guards_(guards),
        motion_(model),
        at_(int(model.states.size())),
        zero_{&g_, g_.constant(0)},
        one_{&g_, g_.constant(1)},
        facts_(from_.size()),
        hides_event_(zero_),
        switch_share_(one_),
        switch_scale_(zero_) {}

  /// Returns whether the model has anything to guard.
  bool build() {
    std::vector<NodeId> roots = m_.equations, watched;
    roots.insert(roots.end(), m_.explicit_terms.begin(), m_.explicit_terms.end());
    for (const EventData& event : m_.events) {
      if (event.rule.trigger != Trigger::time) watch(event, watched);
    }
    for (const NodeId id : watched) {
      if (!from_[id].is_comparison()) roots.push_back(id);
      else roots.insert(roots.end(), {from_[id].operands[0], from_[id].operands[1]});
    }
    const std::vector<NodeId> order = from_.needed_by(roots);
    if (!mark(roots, order) && watched.empty()) return false;
    for (const NodeId id : order) sample(id);
    find_gates(roots, order);
    for (const NodeId id : order) {
      if (facts_[id].is_fixed)
        facts_[id].range = {facts_[id].samples.middle, facts_[id].samples.middle};
      else if (facts_[id].is_felt) facts_[id].range = bound(id);
    }
    gate_.reset();
    for (const NodeId id : watched) guard_event(id);
    if (!doubt_) return false;
    guards_.screen = doubt_->id;
    for (std::size_t i = 0; i < m_.states.size(); ++i)
      guards_.bounds.push_back(unresolved_in(i).id);
    guards_.bounds.insert(guards_.bounds.end(),
                          {hides_event_.id, switch_share_.id, switch_scale_.id});
    return true;
  }

 private:
  struct Facts {
    bool is_fixed = true;  ///< It is constant between two stops.
    bool is_felt = false;  ///< Its range is needed.
    /// A fixed condition without which it has no effect; empty if it always has.
    std::optional<Term> gate{};
    bool has_user = false;
    Samples samples{};
    Range range{};
  };

  /// The functions whose zeros can fire an event. Those of t alone are stops.
  void watch(const EventData& event, std::vector<NodeId>& watched) {
    const bool is_crossing = event.rule.trigger == Trigger::crossing;
    for (const NodeId id :
         is_crossing ? std::vector{event.when} : from_.needed_by({&event.when, 1})) {
      const bool is_inequality = from_[id].op == Op::less || from_[id].op == Op::less_equal;
      if ((is_crossing || is_inequality) && motion_.moves(id)) watched.push_back(id);
    }
  }

  bool varies(NodeId id) const { return id != no_node && !facts_[id].is_fixed; }

  /// Null unless the node is the value of a series whose points are not stops.
  const Graph::CurveUse* curve_of_state(NodeId id) const {
    const auto found = from_.curves.find(id);
    return found != from_.curves.end() && varies(found->second.piece) ? &found->second : nullptr;
  }

  /// Finds what is fixed and what is felt. Returns whether any of that is more than a polynomial.
  bool mark(std::span<const NodeId> roots, std::span<const NodeId> order) {
    for (const NodeId id : order) {
      const Node& node = from_[id];
      const bool is_stepwise =
          node.is_comparison() || node.op == Op::floor || node.op == Op::locate;
      if (node.op == Op::time || node.op == Op::state)
        facts_[id].is_fixed = node.op == Op::state && !motion_.moves(id);
      else
        facts_[id].is_fixed =
            node.op == Op::equal || node.op == Op::not_equal ||
            (is_stepwise && motion_.of_time_alone(id)) ||
            std::ranges::none_of(node.operands, [this](NodeId a) { return varies(a); });
    }
    for (const NodeId id : roots) {
      if (id != no_node) facts_[id].is_felt = true;
    }
    bool nonlinear = false;
    for (const NodeId id : std::vector(order.rbegin(), order.rend())) {
      const Node& node = from_[id];
      if (!facts_[id].is_felt || !varies(id)) continue;
      nonlinear =
          nonlinear || node.op > Op::negate || (node.op == Op::divide && varies(node.operands[1]));
      if (const Graph::CurveUse* use = curve_of_state(id)) {
        nonlinear = facts_[use->argument].is_felt = true;
        continue;
      }
      for (const NodeId input : node.operands) {
        if (input != no_node && !from_.seamless.contains(id)) facts_[input].is_felt = true;
      }
    }
    return nonlinear;
  }

  Term input(int index) const { return {&g_, g_.leaf(Op::state, index)}; }
  Term resolution() const { return input(at_.resolution); }

  void sample(NodeId id) {
    const Node& node = from_[id];
    const int index = int(node.value);
    const auto at = [&](Term Samples::* point) -> Term {
      if (node.op == Op::constant) return {&g_, g_.constant(node.value)};
      if (node.op == Op::parameter) return {&g_, g_.leaf(Op::parameter, index)};
      const auto operand = [&](int k) {
        return node.operands[k] == no_node ? no_node : (facts_[node.operands[k]].samples.*point).id;
      };
      if (node.is_lookup()) return {&g_, g_.look_up(node.op, index, operand(0))};
      return {&g_, g_.make(node.op, operand(0), operand(1), operand(2))};
    };
    Samples& x = facts_[id].samples;
    if (node.op == Op::time)
      x = {{&g_, g_.leaf(Op::time)}, input(at_.middle_time), input(at_.end_time)};
    else if (node.op == Op::state)
      x = {input(at_.start + index), input(at_.middle + index), input(at_.end + index)};
    else if (varies(id)) x = {at(&Samples::start), at(&Samples::middle), at(&Samples::end)};
    else x.middle = at(&Samples::middle);
    if (!varies(id)) x.start = x.end = x.middle;
  }

  /// A sine that only rounds off one edge of a pulse must not raise doubts at all other times.
  void find_gates(std::span<const NodeId> roots, std::span<const NodeId> order) {
    for (const NodeId id : roots) {
      if (id != no_node) facts_[id].has_user = true;
    }
    for (const NodeId id : std::vector(order.rbegin(), order.rend())) {
      const Node& node = from_[id];
      for (int k = 0; k < 3; ++k) {
        if (!varies(node.operands[k])) continue;
        std::optional<Term> gate = facts_[id].gate;
        if (node.op == Op::select && k > 0 && !varies(node.operands[0])) {
          const Term condition = facts_[node.operands[0]].samples.middle,
                     taken = k == 1 ? condition : !condition;
          gate = gate ? *gate && taken : taken;
        }
        Facts& used = facts_[node.operands[k]];
        used.gate = std::exchange(used.has_user, true) ? either_gate(used.gate, gate) : gate;
      }
    }
  }

  /// The screen is the greatest of these, and must be positive wherever a guard could object.
  void doubt_if_positive(Term excess) {
    if (gate_) excess = gate_->choose(excess, zero_);
    doubt_ = doubt_ ? max(*doubt_, excess) : excess;
  }

  Term within_absolute(const Samples& x, const Range& range) {
    doubt_if_positive(x.spread() - absolute_scale);
    return range.width() <= absolute_scale;
  }
  Term within_relative(const Samples& x, const Range& range, Term scale) {
    doubt_if_positive(x.spread() - scale * abs(x.middle));
    return range.width() <= 0.5 * scale * abs(range.low + range.high);
  }
  Term within_relative(const Samples& x, const Range& range) {
    return within_relative(x, range, zero_.number(relative_scale));
  }

  /// A function's range, with what is unresolved of it: its argument's share, or else all.
  Range scaled(Range result, const Range& argument, Term is_within_scale) const {
    const Term share =
        argument.unresolved ? min(one_, *argument.unresolved / argument.width()) : zero_;
    result.unresolved = is_within_scale.choose(argument.unresolved ? share * result.width() : zero_,
                                               result.width());
    return result;
  }

  static Range narrowed(Range range, const Samples& x) {
    Range hull = hull_of(x);
    if (range.unresolved) hull = {hull.low - *range.unresolved, hull.high + *range.unresolved};
    range.low = max(range.low, hull.low);
    range.high = min(range.high, hull.high);
    if (range.unresolved) range.unresolved = min(*range.unresolved, range.width());
    return range;
  }

  /// a - b, and the size beside which its rounding errors are small.
  struct Gap {
    Samples samples;
    Range range;
    Term size;
  };
  Gap gap_between(NodeId a, NodeId b) const {
    const Facts &left = facts_[a], &right = facts_[b];
    const Samples x = left.samples - right.samples;
    const Range range = sum_of(left.range, negated(right.range));
    return {x, varies(a) && varies(b) ? narrowed(range, x) : range,
            max(abs(left.samples.middle), abs(right.samples.middle))};
  }
  Gap gap_of(NodeId id) const {
    const Node& node = from_[id];
    if (node.op == Op::subtract) return gap_between(node.operands[0], node.operands[1]);
    return {facts_[id].samples, facts_[id].range, abs(facts_[id].samples.middle)};
  }

  void doubt_if_near_zero(const Samples& x) { doubt_if_positive(2 * x.spread() - abs(x.middle)); }
  /// Whether a gap may change its sign by more than rounding. If its ends show that, it notes
  /// where.
  Term switches(const Gap& gap) {
    const auto& [start, middle, end] = gap.samples;
    doubt_if_near_zero(gap.samples);
    const Term flips = 0 <= between(start, end).depth() && start.apply(Op::not_equal, end.id);
    switch_share_ = min(switch_share_, flips.choose(0.999999 * start / (start - end), one_));
    switch_scale_ = max(switch_scale_, flips.choose(gap.size / abs(end - start), zero_));
    return 0 < gap.range.depth() && resolution() * gap.size < gap.range.width();
  }

  Range reciprocal_of(NodeId id) {
    const Range& x = facts_[id].range;
    if (!varies(id)) return between(1 / x.low, 1 / x.high);
    const Term has_pole = 0 < x.depth(), endless = zero_.number(HUGE_VAL);
    const Range ends = between(1 / x.low, 1 / x.high);
    return scaled({has_pole.choose(-endless, ends.low), has_pole.choose(endless, ends.high)}, x,
                  within_relative(facts_[id].samples, x));
  }

  Range bound_choice(const Range& condition, const Range& yes, const Range& no) const {
    const Term always = 0 < condition.low, never = condition.high <= 0;
    Range range{always.choose(yes.low, never.choose(no.low, min(yes.low, no.low))),
                always.choose(yes.high, never.choose(no.high, max(yes.high, no.high)))};
    if (condition.is_point())
      range = {always.choose(yes.low, no.low), always.choose(yes.high, no.high)};
    const Term if_no = no.unresolved.value_or(zero_);
    if (!condition.is_point() || yes.unresolved || no.unresolved)
      range.unresolved =
          always.choose(yes.unresolved.value_or(zero_),
                        condition.is_point() ? if_no : never.choose(if_no, range.width()));
    return range;
  }

  /// Of a kink, only the depth of the lesser side is unresolved.
  std::optional<Term> kink_at(NodeId id, const Gap& gap) {
    if (motion_.of_time_alone(id)) return {};
    return switches(gap).choose(2 * gap.range.depth(), zero_);
  }

  Range bound_power(NodeId id) {
    const auto [a, b, unused] = from_[id].operands;
    const Range base = facts_[a].range, exponent = facts_[b].range;
    const Term least = max(base.low, zero_);
    if (varies(b)) {
      Range logarithm = between(least.apply(Op::log), base.high.apply(Op::log));
      if (varies(a)) logarithm = scaled(logarithm, base, within_relative(facts_[a].samples, base));
      const Samples& x = facts_[id].samples;
      const Range power = product_of(logarithm, exponent);
      return scaled(
          {power.low.apply(Op::exp), power.high.apply(Op::exp)}, power,
          within_absolute({x.start.apply(Op::log), x.middle.apply(Op::log), x.end.apply(Op::log)},
                          power));
    }
    // A negative base has a whole exponent. An even power of it is least at zero.
    const Term p = exponent.low, at_zero = min(least, base.high).apply(Op::pow, p.id);
    const Range ends = between(base.high.apply(Op::pow, p.id), base.low.apply(Op::pow, p.id));
    const Term scale =
        (1 <= p && p <= modest_power)
            .choose(zero_.number(1e30), relative_scale / max(one_, abs(p) / modest_power));
    return scaled({min(ends.low, at_zero), max(ends.high, at_zero)}, base,
                  within_relative(facts_[a].samples, base, scale));
  }

  Range bound_function(NodeId id) {
    const Op op = from_[id].op;
    const Facts& argument = facts_[from_[id].operands[0]];
    const Samples& x = argument.samples;
    const Range& range = argument.range;
    const auto at_ends = [op](const Range& r) {
      return between(r.low.apply(op), r.high.apply(op));
    };
    const auto each = [&x](auto f) { return Samples{f(x.start), f(x.middle), f(x.end)}; };
    const auto clipped = [&](double least) {
      return Range{max(range.low, zero_.number(least)), range.high};
    };
    switch (op) {
      case Op::sqrt:
      case Op::log:
      case Op::log10: return scaled(at_ends(clipped(0)), range, within_relative(x, range));
      case Op::log1p:
        return scaled(
            at_ends(clipped(-1)), range,
            within_relative(each([](Term v) { return 1 + v; }), {1 + range.low, 1 + range.high}));
      case Op::asin:
      case Op::acos: {
        const Range size = magnitude_of(range);
        return scaled(at_ends({clipped(-1).low, min(range.high, one_)}), range,
                      within_relative(each([](Term v) { return 1 - abs(v); }),
                                      {1 - size.high, 1 - size.low}));
      }
      case Op::atan: {
        const Range size = magnitude_of(range);
        doubt_if_positive(x.spread() - max(one_, relative_scale * abs(x.middle)));
        return scaled(at_ends(range), range, range.width() <= max(one_, size.low));
      }
      case Op::sin:
      case Op::cos: {
        const Term within = within_absolute(x, range);
        const Range hull = hull_of(facts_[id].samples);
        return scaled(
            {within.choose(max(hull.low, -one_), -one_), within.choose(min(hull.high, one_), one_)},
            range, within);
      }
      case Op::tan: {
        const Samples cosine = each([](Term v) { return v.apply(Op::cos); });
        const Term within = within_absolute(x, range) && within_relative(cosine, hull_of(cosine)),
                   endless = zero_.number(HUGE_VAL);
        const Range ends = at_ends(range);
        return scaled({within.choose(ends.low, -endless), within.choose(ends.high, endless)}, range,
                      within);
      }
      case Op::cosh: return scaled(at_ends(magnitude_of(range)), range, within_absolute(x, range));
      case Op::exp:
      case Op::expm1:
      case Op::sinh:
      case Op::tanh:
      case Op::erf:
      case Op::erfc: return scaled(at_ends(range), range, within_absolute(x, range));
      default: throw std::logic_error(fmt::format("{} has no guard", operation(op).spelling));
    }
  }

  Range bound(NodeId id) {
    gate_ = facts_[id].gate;
    const Node& node = from_[id];
    const auto [a, b, c] = node.operands;
    const Samples& x = facts_[id].samples;
    const auto of = [this](NodeId operand) -> Range {
      const Range& range = facts_[operand].range;
      if (varies(operand) || !from_[operand].is_condition()) return range;
      const Term truth{&g_, g_.as_number(range.low.id)};
      return {truth, truth};
    };
    const auto together = [&](const Range& range) {
      return varies(a) && varies(b) ? narrowed(range, x) : range;
    };
    if (const Graph::CurveUse* use = curve_of_state(id)) return bound_curve(*use, x);
    if (from_.seamless.contains(id) || node.is_lookup()) return hull_of(x);
    switch (node.op) {
      case Op::time: return between(x.start, x.end);
      case Op::state: return bound_state(id);
      case Op::add: return together(sum_of(of(a), of(b)));
      case Op::subtract: return together(sum_of(of(a), negated(of(b))));
      case Op::negate: return negated(of(a));
      case Op::multiply: return a == b ? square_of(of(a)) : together(product_of(of(a), of(b)));
      case Op::divide:
        if (varies(a) && varies(b) && is_removable(m_, id)) return bound_removable(id);
        return together(product_of(of(a), reciprocal_of(b)));
      case Op::less:
      case Op::less_equal: {
        const Term either = switches(gap_between(a, b)), truth = x.middle.choose(1, 0);
        return {either.choose(zero_, truth), either.choose(one_, truth)};
      }
      case Op::logical_and: return {min(of(a).low, of(b).low), min(of(a).high, of(b).high)};
      case Op::logical_or: return {max(of(a).low, of(b).low), max(of(a).high, of(b).high)};
      case Op::logical_not: return {1 - of(a).high, 1 - of(a).low};
      case Op::select: return bound_choice(of(a), of(b), of(c));
      case Op::min:
      case Op::max:
        return {of(a).low.apply(node.op, of(b).low.id), of(a).high.apply(node.op, of(b).high.id),
                of(a).unresolved + of(b).unresolved + kink_at(id, gap_between(a, b))};
      case Op::abs: {
        Range range = magnitude_of(of(a));
        range.unresolved = range.unresolved + kink_at(id, gap_of(a));
        return range;
      }
      case Op::floor: {
        const Facts& argument = facts_[a];
        const Term edge = (argument.samples.middle + 0.5).apply(Op::floor);
        const Range ends{of(a).low.apply(Op::floor), of(a).high.apply(Op::floor)};
        const Term either = switches({argument.samples - Samples{edge, edge, edge},
                                      {of(a).low - edge, of(a).high - edge},
                                      abs(edge)}) ||
                            1 < ends.width();
        return {ends.low, ends.high, either.choose(ends.width(), zero_)};
      }
      case Op::pow: return bound_power(id);
      case Op::atan2: {
        // Its own change shows both a passage near the origin and the jump from pi to -pi.
        const Range hull = hull_of(x);
        const Term within = within_absolute(x, hull), half_turn = zero_.number(std::numbers::pi);
        return scaled({within.choose(hull.low, -half_turn), within.choose(hull.high, half_turn)},
                      hull, within);
      }
      default: return bound_function(id);
    }
  }

  /// All the jumps within the argument's range are unresolved, and all the kinks, each to its
  /// depth.
  Range bound_curve(const Graph::CurveUse& use, const Samples& values) {
    const Curve& curve = use.curve;
    const Samples& x = facts_[use.argument].samples;
    const Range& range = facts_[use.argument].range;
    const auto piece = [&](Term at) {
      return Term{&g_, g_.look_up(Op::locate, curve.knots, at.id)};
    };
    const auto entry = [&](int table, Term k) {
      return Term{&g_, g_.look_up(Op::entry, table, k.id)};
    };
    doubt_if_positive(piece(x.middle + 2 * x.spread()) - piece(x.middle - 2 * x.spread()));
    const Term ahead = entry(curve.knots, piece(x.start) - (x.end < x.start).choose(1, 0));
    switches(
        {x - Samples{ahead, ahead, ahead}, {range.low - ahead, range.high - ahead}, abs(ahead)});

    const Term low = piece(range.low), high = piece(range.high);
    Term jumps = entry(curve.variation, high) - entry(curve.variation, low);
    if (curve.is_linear())
      jumps = 2 * jumps *
              min(range.high - entry(curve.knots, low), entry(curve.knots, high - 1) - range.low);
    Term unresolved = (resolution() * abs(x.middle) < range.width()).choose(abs(jumps), zero_);
    if (curve.is_linear() && range.unresolved)
      unresolved = unresolved + *range.unresolved * abs(entry(curve.slopes, piece(x.middle)));
    const Range hull = hull_of(values);
    return {hull.low - unresolved, hull.high + unresolved, unresolved};
  }

  /// A state that is not negative at either end, and keeps its sign, is not so between them.
  Range bound_state(NodeId id) const {
    const Samples& x = facts_[id].samples;
    Range hull = hull_of(x);
    if ((m_.kinds[std::size_t(from_[id].value)] & keeps_sign) != 0)
      hull.low = max(hull.low, min(zero_, min(x.start, x.end)));
    return hull;
  }

  /// A quotient such as x / (1 - exp(-x)) is as smooth as its parts.
  Range bound_removable(NodeId id) const {
    Range hull = hull_of(facts_[id].samples);
    const Range &above = facts_[from_[id].operands[0]].range,
                &below = facts_[from_[id].operands[1]].range;
    hull.unresolved =
        times(above.unresolved + times(below.unresolved, hull.size()), 1 / below.size());
    if (hull.unresolved)
      hull = {hull.low - *hull.unresolved, hull.high + *hull.unresolved, hull.unresolved};
    return hull;
  }

  /// The tolerance of a function of the state, from moving each state by its own, in the middle of
  /// the step.
  Term tolerance_of(NodeId id, Term middle) {
    Term sum = zero_;
    for (const NodeId leaf : from_.needed_by({&id, 1})) {
      if (from_[leaf].op != Op::state || !varies(leaf)) continue;
      const int i = int(from_[leaf].value);
      const Term state = input(at_.middle + i), weight = input(at_.weights + i);
      const Term step = (0 < weight).choose(1 / weight, zero_);
      const Term moved{&g_, g_.substitute({&middle.id, 1}, {{state.id, (state + step).id}})[0]};
      sum = sum + abs(moved - middle);
    }
    return sum;
  }

  /// One crossing between ends of opposite signs is found on the interpolant. Any other may be
  /// missed.
  void guard_event(NodeId id) {
    const Node& node = from_[id];
    const Gap gap =
        node.is_comparison() ? gap_between(node.operands[0], node.operands[1]) : gap_of(id);
    doubt_if_near_zero(gap.samples);
    const Term slack =
        resolution() * gap.size + max(zero_, graze_share * tolerance_of(id, gap.samples.middle));
    Term is_plain = slack < between(gap.samples.start, gap.samples.end).depth();
    if (gap.range.unresolved) is_plain = is_plain && *gap.range.unresolved <= slack;
    hides_event_ = max(hides_event_, (slack < gap.range.depth() && !is_plain).choose(1, 0));
  }

  /// For a constraint, in the unit of its state.
  Term unresolved_in(std::size_t i) {
    std::optional<Term> width;
    for (const NodeId term : m_.terms_of(i)) width = width + facts_[term].range.unresolved;
    if (!width || std::ranges::count(m_.constrained, int(i)) == 0) return width.value_or(zero_);
    const Term residual = facts_[m_.equations[i]].samples.middle,
               state = input(at_.middle + int(i));
    const Term step = 1 / input(at_.weights + int(i));
    const Term moved{&g_, g_.substitute({&residual.id, 1}, {{state.id, (state + step).id}})[0]};
    const Term slope = abs(moved - residual) / step;
    return *width / (0 < slope).choose(slope, one_);
  }

  const ModelData& m_;
  const Graph& from_;
  Graph& g_;
  Guards& guards_;
  Motion motion_;
  GuardLayout at_;
  Term zero_, one_;
  std::vector<Facts> facts_;
  std::optional<Term> doubt_, gate_;
  Term hides_event_, switch_share_, switch_scale_;
};

}  // namespace

std::shared_ptr<const Guards> find_guards(const ModelData& model) {
  auto guards = std::make_shared<Guards>();
  return GuardBuilder(model, *guards).build() ? guards : nullptr;
}

}  // namespace lockstep::detail

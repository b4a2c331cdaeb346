#include "model/program.hpp"

#include <algorithm>

#include "model/data.hpp"
#include "model/straight_line.hpp"

namespace lockstep::detail {
namespace {

struct Output {
  Code code = Code::put;
  std::vector<int> places{};  ///< Of each result, if not its own number.
  bool in_place = false;      ///< It overwrites the state, so it must wait for the end.
};

/// Writes one procedure, and gives each register back after its last use.
class Assembler {
 public:
  Assembler(StraightLine code, int first_register)
      : code_(std::move(code)),
        uses_(code_.lines.size()),
        register_of_(uses_),
        registers_(first_register) {
    for (Line& line : code_.lines) factors_.push_back(take_factor(line));
    for (const Line& line : code_.lines) count(line.operands);
    count(code_.results);
  }

  std::vector<Order> assemble(const Output& output) {
    std::multimap<int, int> results;
    for (std::size_t i = 0; i < code_.results.size(); ++i) {
      if (code_.results[i] != no_node) results.emplace(code_.results[i], int(i));
    }
    auto next = results.begin();
    for (int k = 0; k < std::ssize(code_.lines); ++k) {
      if (uses_[k] > 0) write(k);
      const bool due = !output.in_place || k + 1 == std::ssize(code_.lines);
      for (; due && next != results.end() && next->first <= k; ++next) {
        const auto [line, result] = *next;
        orders_.push_back({int(output.code), output.places.empty() ? result : output.places[result],
                           use(line), 0, 0, 0});
      }
    }
    orders_.push_back({int(Code::end), 0, 0, 0, 0, 0});
    return std::move(orders_);
  }
  int registers() const { return registers_; }

 private:
  void count(std::span<const int> lines) {
    for (const int line : lines) {
      if (line != no_node) ++uses_[line];
    }
  }

  /// Takes a constant factor out of a product's operands.
  std::optional<double> take_factor(Line& line) const {
    if (line.op != Op::multiply && line.fused != Fused::ab_plus_c &&
        line.fused != Fused::c_minus_ab)
      return {};
    auto& [a, b, c] = line.operands;
    if (code_.lines[a].op == Op::constant) std::swap(a, b);
    if (code_.lines[b].op != Op::constant) return {};
    const double factor = code_.lines[std::exchange(b, no_node)].value;
    return line.fused == Fused::c_minus_ab ? -factor : factor;
  }

  int use(int line) {
    if (line == no_node) return 0;
    if (--uses_[line] == 0 && code_.lines[line].op != Op::parameter)
      free_.push_back(register_of_[line]);
    return register_of_[line];
  }

  void write(int k) {
    const Line& line = code_.lines[k];
    if (line.op == Op::parameter) {
      register_of_[k] = int(line.value);
      return;
    }
    Order order{int(line.op),          0,
                use(line.operands[0]), use(line.operands[1]),
                use(line.operands[2]), factors_[k].value_or(line.value)};
    if (line.op == Op::state) order.a = int(line.value);
    if (factors_[k]) order.code = int(line.fused == Fused::no ? Code::scale : Code::scale_add);
    else if (line.fused != Fused::no)
      order.code = int(Code::ab_plus_c) + int(line.fused) - int(Fused::ab_plus_c);
    if (free_.empty()) free_.push_back(registers_++);
    order.to = register_of_[k] = free_.back();
    free_.pop_back();
    orders_.push_back(order);
  }

  StraightLine code_;
  std::vector<std::optional<double>> factors_;
  std::vector<int> uses_, register_of_, free_;
  std::vector<Order> orders_;
  int registers_;
};

}  // namespace

Programs place_programs(const ModelData& m, const Binding& binding, TableStore& store) {
  Programs programs;
  const int reserved = programs.registers = m.own_values();
  const double* const tables = store.place(m.graph.tables());
  const auto place = [&](std::span<const NodeId> roots, bool fuse = false,
                         const Output& output = {}) {
    if (std::ranges::count(roots, no_node) == std::ssize(roots)) return Procedure{};
    Assembler assembler({m.graph, roots, fuse}, reserved);
    const Procedure procedure{store.place(assembler.assemble(output)), int(roots.size()), tables};
    programs.registers = std::max(programs.registers, assembler.registers());
    return procedure;
  };
  std::vector<NodeId> when;
  when.reserve(m.events.size());
  for (const EventData& event : m.events) when.push_back(event.when);
  programs.when = place(when);
  programs.breakpoints = place(m.breakpoints);
  programs.knots = place(m.knots);
  programs.switch_times = place(m.switch_times);
  programs.conditions = place(m.conditions);
  programs.rare_registers = programs.registers;

  std::vector<Procedure> actions, surfaces;
  std::vector<EventRule> rules;
  for (const EventData& event : m.events) {
    actions.push_back(place(event.set, false, {.in_place = true}));
    surfaces.push_back(place(event.surfaces));
    rules.push_back(event.rule);
  }
  programs.actions = store.place(actions);
  programs.surfaces = store.place(surfaces);
  programs.tangent_scales = place(m.tangents.scales);
  programs.rules = store.place(rules);
  programs.stable_step = place({&m.stable_step, 1});
  programs.frequency = place({&m.frequency, 1});

  std::vector<int> entries;
  entries.reserve(m.pattern.size());
  for (const Entry& entry : m.pattern) entries.push_back(binding.position(entry));
  programs.equations = place(m.equations, true);
  programs.explicit_terms = place(m.explicit_terms, true, {Code::add_to});
  programs.jacobian = place(m.jacobian, true, {Code::put, entries});
  programs.explicit_jacobian = place(m.explicit_jacobian, true, {Code::add_to, entries});
  programs.time_derivative = place(m.time_derivative, true);
  programs.additive = m.additive();
  programs.constrained = m.has_constraints();
  programs.fills_rhs = std::ranges::count(m.equations, no_node) == 0;
  return programs;
}

}  // namespace lockstep::detail

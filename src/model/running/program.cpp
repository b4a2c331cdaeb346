#include "model/running/program.hpp"

#include <algorithm>

#include "model/analysis/data.hpp"
#include "model/running/straight_line.hpp"

namespace lockstep::detail {
namespace {

struct Output {
  Code code = Code::put;
  std::vector<int> places{};  ///< Of each result, if not its own number.
  bool in_place = false;      ///< It overwrites the state, so it must wait for the end.
};

/// The terms of a sum are all held in registers until it is written.
constexpr int longest_sum = 32;

/// Writes one procedure, and gives each register back after its last use.
class Assembler {
 public:
  Assembler(StraightLine code, int first_register, bool join_sums)
      : code_(std::move(code)),
        uses_(code_.lines.size()),
        register_of_(uses_),
        registers_(first_register) {
    for (Line& line : code_.lines) factors_.push_back(take_factor(line));
    for (const Line& line : code_.lines) count(line.operands);
    count(code_.results);
    terms_.resize(uses_.size());
    waits_.resize(uses_.size());
    for (int k = 0; join_sums && k < std::ssize(code_.lines); ++k) join_sum(k);
  }

  std::vector<Bytecode> assemble(const Output& output) {
    std::multimap<int, int> results;
    for (std::size_t i = 0; i < code_.results.size(); ++i) {
      if (code_.results[i] != no_node) results.emplace(code_.results[i], int(i));
    }
    auto next = results.begin();
    for (int k = 0; k < std::ssize(code_.lines); ++k) {
      if (uses_[k] > 0 && !waits_[k]) write(k);
      const bool due = !output.in_place || k + 1 == std::ssize(code_.lines);
      for (; due && next != results.end() && next->first <= k; ++next) {
        const auto [line, result] = *next;
        program_.push_back({int(output.code),
                            output.places.empty() ? result : output.places[result], use(line), 0, 0,
                            0});
      }
    }
    program_.push_back({int(Code::end), 0, 0, 0, 0, 0});
    return std::move(program_);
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

  /// Gives a sum the form c + a * factor, which rounds alike. If c is a sum that nothing else uses,
  /// it waits to be written with this one, and never passes through memory.
  void join_sum(int k) {
    Line& line = code_.lines[k];
    if (line.op != Op::add && line.op != Op::subtract) return;
    auto& [a, b, c] = line.operands;
    if (line.fused == Fused::no) {
      line.operands = {b, no_node, a};
      line.fused = Fused::ab_plus_c;
      factors_[k] = line.op == Op::add ? 1 : -1;
    }
    if (!factors_[k]) return;
    waits_[c] = uses_[c] == 1 && terms_[c] > 0 && terms_[c] < longest_sum;
    terms_[k] = waits_[c] ? terms_[c] + 1 : 1;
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
    if (line.fused != Fused::no && factors_[k]) return write_sum(k);
    Bytecode next{int(line.op),          0,
                  use(line.operands[0]), use(line.operands[1]),
                  use(line.operands[2]), factors_[k].value_or(line.value)};
    if (line.op == Op::state) next.a = int(line.value);
    if (factors_[k]) next.code = int(Code::scale);
    else if (line.fused != Fused::no)
      next.code = int(Code::ab_plus_c) + int(line.fused) - int(Fused::ab_plus_c);
    program_.push_back(next);
    give_register(k);
  }

  void write_sum(int k) {
    const int count = std::max(terms_[k], 1);
    program_.resize(program_.size() + count);
    int rest = k;
    for (int later = 0; later < count; ++later) {
      const auto [a, b, c] = code_.lines[rest].operands;
      program_.rbegin()[later] = {int(Code::sum), 0, use(a), later, 0, factors_[rest].value_or(1)};
      rest = c;
    }
    program_.end()[-count].c = use(rest);
    give_register(k);
  }

  /// For the result of the last next.
  void give_register(int k) {
    if (free_.empty()) free_.push_back(registers_++);
    program_.back().to = register_of_[k] = free_.back();
    free_.pop_back();
  }

  StraightLine code_;
  std::vector<std::optional<double>> factors_;
  std::vector<int> uses_, register_of_, free_;
  std::vector<int> terms_;   ///< Of the sum that ends in each line.
  std::vector<bool> waits_;  ///< Whether a later sum writes the line.
  std::vector<Bytecode> program_;
  int registers_;
};

}  // namespace

Programs place_programs(const ModelData& m, const Binding& binding, TableStore& store) {
  Programs programs;
  programs.first_invariant = m.local_count();
  const int reserved = programs.registers = m.local_count() + int(m.invariants.size());
  const double* const tables = store.place(m.graph.tables());
  const auto place = [&](const Graph& graph, std::span<const NodeId> roots,
                         const Shortening& shortening = {}, const Output& output = {}) {
    if (std::ranges::count(roots, no_node) == std::ssize(roots)) return Procedure{};
    Assembler assembler({graph, roots, shortening}, reserved, shortening.fuse);
    const Procedure procedure{store.place(assembler.assemble(output)), int(roots.size()), tables};
    programs.registers = std::max(programs.registers, assembler.registers());
    return procedure;
  };
  std::vector<int> entries;
  entries.reserve(m.pattern.size());
  for (const Entry& entry : m.pattern) entries.push_back(binding.position(entry));
  programs.double_registers = reserved;
  for (const ModelProcedure& procedure : procedures_of(m)) {
    using enum ModelProcedure::Flags;
    programs.procedures[int(procedure.role)] =
        place(*procedure.graph, procedure.roots,
              procedure.is(in_steps) ? Shortening{true, m.invariants, programs.first_invariant}
                                     : Shortening{},
              {procedure.is(adds) ? Code::add_to : Code::put,
               procedure.is(in_matrix) ? entries : std::vector<int>()});
    if (procedure.role <= Role::conditions) programs.double_registers = programs.registers;
  }

  std::vector<Procedure> actions, surfaces;
  std::vector<EventRule> rules;
  for (const EventData& event : m.events) {
    actions.push_back(place(m.graph, event.set, {}, {.in_place = true}));
    surfaces.push_back(place(m.graph, event.surfaces));
    rules.push_back(event.rule);
  }
  programs.actions = store.place(actions);
  programs.surfaces = store.place(surfaces);
  programs.rules = store.place(rules);
  // After the registers comes room for those of events and stops, which may be twice a lane's size.
  int results = 2 * programs[Role::conditions].results;
  for (int role = 0; role < int(Role::conditions); ++role)
    results = std::max(results, programs[Role(role)].results);
  programs.shape = m.shape(programs.registers +
                           2 * (programs.double_registers + int(m.states.size()) + results));
  programs.fills_rhs = std::ranges::count(m.equations, no_node) == 0;
  return programs;
}

}  // namespace lockstep::detail

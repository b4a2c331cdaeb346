#include "model/running/line_text.hpp"

#include "support/text.hpp"

namespace lockstep::detail {
namespace {

/// `x` has the texts of the operands or, for a state or a parameter, of its index.
std::string operation_text(const Line& line, const std::array<std::string, 3>& x) {
  const Operation& op = operation(line.op);
  if (line.fused != Fused::no)
    return fmt::format("mul_add({}{}, {}, {}{})", line.fused == Fused::c_minus_ab ? "-" : "", x[0],
                       x[1], line.fused == Fused::ab_minus_c ? "-" : "", x[2]);
  if (line.op == Op::time) return "t";
  if (op.operands == 0) return fmt::format("{}[{}]", op.spelling, x[0]);
  if (line.is_lookup())
    return fmt::format("lockstep::detail::{}(tables() + {}, {})", op.spelling, int(line.value),
                       x[0]);
  if (line.op < Op::select)
    return op.operands == 1 ? fmt::format("{}{}", op.spelling, x[0])
                            : fmt::format("{} {} {}", x[0], op.spelling, x[1]);
  std::string arguments = x[0];
  for (int i = 1; i < op.operands; ++i) arguments += ", " + x[i];
  return fmt::format("lockstep::math::{}({})", op.spelling, arguments);
}

bool is_indexed(const Line& line) { return line.op == Op::state || line.op == Op::parameter; }

}  // namespace

std::string line_text(const Line& line) {
  if (line.op == Op::constant) return fmt::format("T({:.17e})", line.value);
  std::array<std::string, 3> x;
  for (int i = 0; i < 3; ++i) x[i] = fmt::format("v{}", line.operands[i]);
  if (is_indexed(line)) x[0] = std::to_string(int(line.value));
  return operation_text(line, x);
}

std::string looped_text(const StraightLine& code) {
  const int count = int(code.lines.size());
  std::vector<int> last_use(count), place(count), unused;
  for (int k = 0; k < count; ++k) {
    for (const int operand : code.lines[k].operands) {
      if (operand != no_node) last_use[operand] = k;
    }
  }
  for (const int result : code.results) last_use[result] = count;

  // A row is the number of its statement, the register that it sets, and those that it reads.
  std::map<std::string, std::size_t> statements;
  std::string rows, numbers = "0";
  int registers = 0, constants = 1;
  for (int k = 0; k < count; ++k) {
    const Line& line = code.lines[k];
    std::array<int, 3> reads{is_indexed(line) ? int(line.value) : 0, 0, 0};
    std::array<std::string, 3> x{"row[2]"};
    for (int i = 0; i < 3; ++i) {
      const int operand = line.operands[i];
      if (operand == no_node) continue;
      reads[i] = place[operand];
      x[i] = fmt::format("{}[row[{}]]", code.lines[operand].is_condition() ? "truths" : "values",
                         i + 2);
      if (last_use[operand] != k) continue;
      unused.push_back(place[operand]);
      last_use[operand] = -1;
    }
    if (line.op == Op::constant) {
      reads[0] = constants++;
      numbers += fmt::format(", {:.17e}", line.value);
    }
    if (unused.empty()) unused.push_back(registers++);
    place[k] = unused.back();
    unused.pop_back();
    const std::string statement =
        fmt::format("{}[row[1]] = {}", line.is_condition() ? "truths" : "values",
                    line.op == Op::constant ? "T(numbers[row[2]])" : operation_text(line, x));
    rows += fmt::format("{}{{{},{},{},{},{}}},", k % 6 == 0 ? "\n        " : " ",
                        statements.try_emplace(statement, statements.size()).first->second,
                        place[k], reads[0], reads[1], reads[2]);
  }

  std::string text = fmt::format(
      "    static constexpr double numbers[] = {{{0}}};\n    static constexpr int rows[][5] = "
      "{{{1}\n    }};\n"
      "    T values[{2}] = {{}};\n    [[maybe_unused]] decltype(t < t) truths[{2}] = {{}};\n"
      "    for (const int* row : rows) {{\n      switch (row[0]) {{\n",
      numbers, rows, registers);
  for (const auto& [statement, number] : statements)
    text += fmt::format("        case {}: {}; break;\n", number, statement);
  text += "      }\n    }\n";
  for (std::size_t i = 0; i < code.results.size(); ++i)
    text += fmt::format("    out[{}] = values[{}];\n", i, place[code.results[i]]);
  return text;
}

}  // namespace lockstep::detail

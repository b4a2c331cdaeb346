// Turns one function's tokens into instructions.
#include <algorithm>
#include <charconv>
#include <ranges>
#include <utility>

#include "tokens.hpp"

namespace gpusim {
namespace {

struct Symbol {
  enum Kind { registers, in_frame, absolute } kind;
  Slot slot;  ///< For registers, the offset is the first one's index.
};

class Decoder {
 public:
  explicit Decoder(Function& function) : f_(function), in_(function.header) {}

  void run() {
    if (in_.peek() == "(") f_.results = parameter_list();
    in_.take();
    if (in_.peek() == "(") f_.parameters = parameter_list();
    while (!in_.done()) {
      if (in_.take() == ".maxntid") f_.max_threads = int(in_.number());
    }
    for (in_ = Cursor(f_.body); !in_.done();) statement();
    for (const auto& [index, label] : jumps_) {
      for (const std::string_view name :
           tables_.contains(label) ? tables_[label] : std::vector{label}) {
        if (!labels_.contains(name)) fault("unknown label '{}'", name);
        f_.code[index].targets.push_back(labels_[name]);
      }
    }
    find_reconvergence(f_.code);
  }

 private:
  static Slot allocate(std::size_t& used, const Declaration& variable) {
    const Slot slot{(used + variable.alignment - 1) / variable.alignment * variable.alignment,
                    variable.bytes()};
    used = slot.offset + slot.bytes;
    return slot;
  }
  Slot add_to_frame(const Declaration& variable) {
    return (scopes_.back()[variable.name] = {Symbol::in_frame, allocate(f_.frame_bytes, variable)})
        .slot;
  }

  /// A kernel's parameters are shared by all its threads; a function's lie in its frame.
  std::vector<Slot> parameter_list() {
    std::vector<Slot> slots;
    in_.expect("(");
    while (in_.accept(".param")) {
      const Declaration variable(in_);
      slots.push_back(f_.is_kernel ? allocate(f_.parameter_bytes, variable)
                                   : add_to_frame(variable));
      if (f_.is_kernel)
        scopes_.back()[variable.name] = {Symbol::absolute,
                                         {parameter_window + slots.back().offset, 0}};
      in_.accept(",");
    }
    in_.expect(")");
    return slots;
  }

  void declare_registers() {
    do {
      const std::string_view name = Declaration(in_).name;
      scopes_.back()[name] = {Symbol::registers, {std::size_t(f_.register_count), 0}};
      const bool range = in_.accept("<");
      f_.register_count += range ? int(in_.number()) : 1;
      if (range) in_.expect(">");
    } while (in_.accept(","));
  }

  void directive(std::string_view word) {
    if (word.starts_with(".reg")) {
      declare_registers();
    } else if (word == ".local" || word == ".param") {
      add_to_frame(Declaration(in_));
    } else if (word == ".shared") {
      const Declaration variable(in_);
      f_.shared_bytes += variable.bytes();
      scopes_.back()[variable.name] = {Symbol::absolute,
                                       {f_.module->add_shared(variable.bytes()), 0}};
    } else if (word == ".pragma") {
      in_.take();
    } else {
      fault("unknown directive '{}'", word);
    }
    in_.expect(";");
  }

  /// `.loc file line column`, perhaps with the place at which the function was inlined.
  void location() {
    const auto place = [this] { return std::array{in_.number(), in_.number(), in_.number()}; };
    const auto own = place();
    const Location* caller = nullptr;
    if (in_.accept(",")) {
      while (in_.take() != "inlined_at") {
      }
      caller = places_[place()];
    }
    location_ = places_[own] =
        &f_.module->locations.emplace_back(Location{int(own[0]), int(own[1]), caller});
  }

  void statement() {
    if (in_.accept(".loc")) {
      location();
    } else if (in_.accept("{")) {
      scopes_.emplace_back();
    } else if (in_.accept("}")) {
      scopes_.pop_back();
    } else if (in_.peek().starts_with('.')) {
      directive(in_.take());
    } else if (in_.peek(1) == ":") {
      const std::string_view label = in_.take();
      in_.take();
      labels_[label] = int(f_.code.size());
      if (!in_.accept(".branchtargets")) return;
      do tables_[label].push_back(in_.take());
      while (in_.take() == ",");
    } else {
      f_.code.push_back(instruction());
    }
  }

  std::optional<Symbol> lookup(std::string_view name) const {
    const std::string_view stem = name.substr(0, name.find_last_not_of("0123456789") + 1);
    for (const auto& scope : scopes_ | std::views::reverse) {
      if (const auto exact = scope.find(name); exact != scope.end()) return exact->second;
      if (const auto range = scope.find(stem);
          range != scope.end() && range->second.kind == Symbol::registers) {
        std::size_t number = 0;
        std::from_chars(name.data() + stem.size(), name.data() + name.size(), number);
        return Symbol{Symbol::registers, {range->second.slot.offset + number, 0}};
      }
    }
    if (f_.module->variables.contains(name))
      return Symbol{Symbol::absolute, {f_.module->variables[name], 0}};
    return std::nullopt;
  }

  Operand constant(std::uint64_t value) {
    const auto [entry, added] = constant_index_.try_emplace(value, int(f_.constants.size()));
    if (added) f_.constants.emplace_back().fill(value);
    return {Operand::constants, false, entry->second};
  }

  /// A variable of the frame becomes the frame's base, with its place added to the offset.
  Operand operand(Instruction& instruction) {
    static const std::map<std::string_view, Special> specials{
        {"%tid.x", thread_x},          {"%tid.y", thread_y},
        {"%ntid.y", block_size_y},     {"%laneid", lane_id},
        {"%ctaid.x", block_x},         {"%ntid.x", block_size_x},
        {"%nctaid.x", grid_size_x},    {"%lanemask_ge", lanes_from_here},
        {"%lanemask_lt", lanes_below}, {"_", discard}};
    const bool negated = in_.accept("!");
    const std::string_view word = in_.peek();
    if (word == "-" || std::isdigit(static_cast<unsigned char>(word[0])) != 0)
      return constant(in_.number());
    in_.take();
    if (const std::optional<Symbol> symbol = lookup(word)) {
      if (symbol->kind == Symbol::registers)
        return {Operand::registers, negated, int(symbol->slot.offset)};
      if (symbol->kind == Symbol::absolute) return constant(symbol->slot.offset);
      instruction.offset += std::int64_t(symbol->slot.offset);
      return {Operand::specials, false, frame_base};
    }
    if (specials.contains(word)) return {Operand::specials, false, specials.at(word)};
    // Blocks have two dimensions, and grids one.
    if (word.ends_with(".y") || word.ends_with(".z"))
      return constant(word.starts_with("%n") ? 1 : 0);
    if (word == "WARP_SZ") return constant(lanes);
    fault("unknown operand '{}' of {}", word, instruction.name);
  }

  void operand_list(Instruction& instruction) {
    for (bool first = true; in_.peek() != ";"; first = false, in_.accept(",")) {
      const bool address = in_.accept("["), vector = in_.accept("{");
      do instruction.operands.push_back(operand(instruction));
      while (in_.accept(vector ? "," : "|"));
      if (in_.accept("+")) instruction.offset += std::int64_t(in_.number());
      if (address || vector) in_.expect(address ? "]" : "}");
      if (first) instruction.destinations = int(instruction.operands.size());
    }
  }

  std::vector<Slot> call_list() {
    std::vector<Slot> slots;
    for (in_.expect("("); !in_.accept(")"); in_.accept(",")) {
      const std::optional<Symbol> symbol = lookup(in_.peek());
      if (!symbol || symbol->kind != Symbol::in_frame)
        fault("'{}' is not a parameter of a call", in_.peek());
      slots.push_back(symbol->slot);
      in_.take();
    }
    return slots;
  }

  void call(Instruction& instruction) {
    if (in_.peek() == "(") instruction.results = call_list();
    in_.accept(",");
    const std::string_view name = in_.take();
    instruction.callee = f_.module->find(name);
    if (instruction.callee == nullptr) fault("call of the unknown function '{}'", name);
    if (in_.accept(",")) instruction.arguments = call_list();
  }

  Instruction instruction() {
    using Flow = Instruction::Flow;
    Instruction result;
    if (in_.accept("@")) result.guard = operand(result);
    result.name = in_.take();
    const Opcode opcode(result.name);
    if (opcode.base == "bra" || opcode.base == "brx") {
      result.flow = Flow::branch;
      if (opcode.base == "brx") result.operands.push_back(operand(result));
      in_.accept(",");
      jumps_.emplace_back(f_.code.size(), in_.take());
    } else if (opcode.base == "ret" || (opcode.base == "exit" && f_.is_kernel)) {
      result.flow = Flow::leave;
    } else if (opcode.base == "call") {
      result.flow = Flow::call;
      call(result);
    } else if (opcode.base == "mov" && in_.peek(2) == "%clock64") {
      result.operands.push_back(operand(result));
      in_.expect(",");
      in_.take();
      result.handler = read_clock;
    } else {
      operand_list(result);
      if (!bind_memory(result, opcode) && !bind_exchange(result, opcode) &&
          !bind_arithmetic(result, opcode))
        fault("unknown instruction '{}'", result.name);
    }
    in_.expect(";");
    result.location = location_;
    bind_cost(result, opcode);
    return result;
  }

  Function& f_;
  Cursor in_;
  const Location* location_ = nullptr;
  std::map<std::array<std::uint64_t, 3>, const Location*> places_;
  std::vector<std::unordered_map<std::string_view, Symbol>> scopes_{1};
  std::unordered_map<std::uint64_t, int> constant_index_;
  std::unordered_map<std::string_view, int> labels_;
  std::unordered_map<std::string_view, std::vector<std::string_view>> tables_;
  std::vector<std::pair<std::size_t, std::string_view>> jumps_;
};

}  // namespace

void Function::decode() { Decoder(*this).run(); }

/// Dominators of the reversed graph, by the method of Cooper, Harvey and Kennedy (2001). The node
/// after the last instruction is the exit.
void find_reconvergence(std::vector<Instruction>& code) {
  using Flow = Instruction::Flow;
  const int exit = int(code.size());
  std::vector<std::vector<int>> after(exit + 1), before(exit + 1);
  for (int i = 0; i < exit; ++i) {
    if (code[i].flow == Flow::leave) code[i].targets = {exit};
    after[i] = code[i].targets;
    if (code[i].guard || after[i].empty()) after[i].push_back(i + 1);
    for (const int next : after[i]) before[next].push_back(i);
  }
  std::vector<int> postorder, number(exit + 1, -1), dominator(exit + 1, -1);
  std::vector<bool> seen(exit + 1);
  for (std::vector<int> stack{exit}; !stack.empty();) {
    const int node = stack.back();
    seen[node] = true;
    if (const auto fresh =
            std::ranges::find_if(before[node], [&seen](int other) { return !seen[other]; });
        fresh != before[node].end()) {
      stack.push_back(*fresh);
    } else {
      number[node] = int(postorder.size());
      postorder.push_back(node);
      stack.pop_back();
    }
  }
  dominator[exit] = exit;
  for (bool changed = true; std::exchange(changed, false);) {
    for (const int node : postorder | std::views::reverse | std::views::drop(1)) {
      int common = -1;
      for (int other : after[node]) {
        if (dominator[other] < 0) continue;
        while (common >= 0 && other != common) {
          int& deeper = number[other] < number[common] ? other : common;
          deeper = dominator[deeper];
        }
        common = other;
      }
      changed = std::exchange(dominator[node], common) != common || changed;
    }
  }
  for (int i = 0; i < exit; ++i) code[i].reconvergence = dominator[i] < 0 ? exit : dominator[i];
}

}  // namespace gpusim

// Splits a module into tokens, and finds its variables and functions.
#include <algorithm>
#include <charconv>
#include <cstring>
#include <utility>

#include "tokens.hpp"

namespace gpusim {

std::vector<std::string_view> tokenise(std::string_view text) {
  const auto in_word = [](char c) {
    return std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '_' || c == '$' || c == '%' ||
           c == '.';
  };
  std::vector<std::string_view> tokens;
  while (!text.empty()) {
    std::size_t length = 1;
    if (text.starts_with("//")) length = std::min(text.find('\n'), text.size());
    else if (text[0] == '"') length = text.find('"', 1) + 1;
    else if (in_word(text[0]))
      length = std::size_t(std::ranges::find_if_not(text, in_word) - text.begin());
    if (std::isspace(static_cast<unsigned char>(text[0])) == 0 && !text.starts_with("//"))
      tokens.push_back(text.substr(0, length));
    text.remove_prefix(length);
  }
  return tokens;
}

std::uint64_t Cursor::number() {
  const bool negative = accept("-");
  std::string_view text = take();
  const bool hexadecimal = text.size() > 2 && text[0] == '0' &&
                           std::string_view("xXfFdD").find(text[1]) != std::string_view::npos;
  if (hexadecimal) text.remove_prefix(2);
  if (text.ends_with('U')) text.remove_suffix(1);
  std::uint64_t value = 0;
  if (std::from_chars(text.data(), text.data() + text.size(), value, hexadecimal ? 16 : 10).ptr !=
      text.data() + text.size())
    fault("unknown operand '{}'", text);
  return negative ? -value : value;
}

int type_bytes(std::string_view type) {
  if (type == "pred") return 1;
  if (type.empty() || std::string_view("bsuf").find(type[0]) == std::string_view::npos) return 0;
  type.remove_prefix(1);
  return type == "8" ? 1 : type == "16" ? 2 : type == "32" ? 4 : type == "64" ? 8 : 0;
}

Declaration::Declaration(Cursor& in) {
  while (in.peek().starts_with('.')) {
    const std::string_view word = in.take().substr(1);
    if (word == "align") alignment = std::max<std::size_t>(alignment, in.number());
    else if (type_bytes(word) > 0) element_bytes = type_bytes(word);
    else if (!word.starts_with("ptr")) fault("unknown declaration '.{}'", word);
  }
  alignment = std::max(alignment, element_bytes);
  name = in.take();
  if (!in.accept("[")) return;
  count = in.peek() == "]" ? 0 : in.number();
  in.expect("]");
}

Opcode::Opcode(std::string_view name) : base(name.substr(0, name.find('.'))) {
  for (name.remove_prefix(base.size()); !name.empty();) {
    const std::string_view word = name.substr(1, name.find('.', 1) - 1);
    (type_bytes(word) > 0 ? types : modifiers).push_back(word);
    name.remove_prefix(word.size() + 1);
  }
}

bool Opcode::has(std::string_view modifier) const {
  return std::ranges::find(modifiers, modifier) != modifiers.end();
}

Address Module::add_shared(std::size_t bytes) {
  shared_sizes.push_back(bytes);
  return shared_window + ((shared_sizes.size() - 1) << shared_range_bits);
}

namespace {

Address place_global(Cursor& in, const Declaration& variable) {
  const Locked device;
  // Every device reaches a module's variables, and they count against no device's memory.
  Allocation& allocation = device->memory.allocate(Allocation::Kind::device, -1, variable.bytes());
  const Address address = allocation.address;
  char* data = allocation.bytes.data();
  std::memset(data, 0, variable.bytes());
  if (!in.accept("=")) return address;
  const bool list = in.accept("{");
  do {
    const std::uint64_t value = in.number();
    std::memcpy(data, &value, variable.element_bytes);
    data += variable.element_bytes;
  } while (in.accept(","));
  if (list) in.expect("}");
  return address;
}

Function read_function(Cursor& in, bool is_kernel) {
  Function function;
  function.is_kernel = is_kernel;
  const std::string_view* start = in.position();
  for (int depth = 0; in.peek() != "{" && in.peek() != ";";) {
    const std::string_view token = in.take();
    if (depth == 0 && token != "(" && function.name.empty()) function.name = token;
    depth += int(token == "(") - int(token == ")");
  }
  function.header = {start, in.position()};
  if (in.accept(";")) return function;
  start = in.position();
  int depth = 0;
  do {
    const std::string_view token = in.take();
    depth += int(token == "{") - int(token == "}");
  } while (depth > 0);
  function.body = {start, in.position()};
  return function;
}

}  // namespace

void Module::index() {
  tokens_ = tokenise(text_);
  loaded().insert(this);
  ++Locked()->counts.modules_loaded;
  for (Cursor in(tokens_); !in.done();) {
    const std::string_view word = in.take();
    if (word == ".target") {
      target = std::stoi(std::string(in.take().substr(3)));
    } else if (word == ".version" || word == ".address_size") {
      in.take();
    } else if (word == ".file") {
      const int number = int(in.number());
      const std::string_view quoted = in.take();
      files_[number] = quoted.substr(1, quoted.size() - 2);
      while (in.accept(",")) in.take();
    } else if (word == ".section") {
      while (in.take() != "}") {
      }
    } else if (word == ".entry" || word == ".func") {
      Function function = read_function(in, word == ".entry");
      function.module = this;
      if (!function.body.empty()) functions_[function.name] = function;
    } else if (word == ".global" || word == ".const" || word == ".shared") {
      const Declaration variable(in);
      variables[variable.name] =
          word == ".shared" ? add_shared(variable.bytes()) : place_global(in, variable);
      in.expect(";");
    } else if (word != ".visible" && word != ".weak" && word != ".extern") {
      fault("unknown directive '{}'", word);
    }
  }
}

std::set<const Module*>& Module::loaded() {
  static auto* const modules = new std::set<const Module*>;
  return *modules;
}

std::vector<Line> Module::lines(const Location* location) const {
  std::vector<Line> found;
  for (; location != nullptr; location = location->caller) {
    if (files_.contains(location->file))
      found.push_back({files_.at(location->file), location->line});
  }
  return found;
}

Function* Module::find(std::string_view name) {
  if (tokens_.empty()) index();
  const auto found = functions_.find(name);
  if (found == functions_.end()) return nullptr;
  if (!std::exchange(found->second.decoded, true)) found->second.decode();
  return &found->second;
}

}  // namespace gpusim

// YAML as a tree of text that knows its lines. Scalars stay text, so NO and on are just names.
// Repeated keys, deep nesting and exploding aliases are refused while parsing.
#pragma once

#include <filesystem>
#include <initializer_list>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "support/text.hpp"

namespace lockstep::detail {

class Yaml {
 public:
  enum class Kind { absent, null, scalar, list, map };
  using Pair = std::pair<Yaml, Yaml>;

  Yaml() = default;
  /// These keys, and the keys of maps under them, may be repeated. The last value counts.
  struct Repeats {
    std::vector<std::string> keys;
    std::vector<std::string>& warnings;
  };

  static Yaml parse(std::string_view text, const std::string& file,
                    const Repeats* repeats = nullptr);
  static Yaml read(const std::filesystem::path& file);

  Kind kind() const;
  explicit operator bool() const { return kind() != Kind::absent; }
  bool is_scalar() const { return kind() == Kind::scalar; }
  bool is_list() const { return kind() == Kind::list; }
  bool is_map() const { return kind() == Kind::map; }

  // Each of these refuses a node of another kind. An absent or null node is an empty list or map.
  const std::string& text() const;
  double number() const;  ///< Finite.
  std::vector<double> numbers() const;
  const std::vector<Yaml>& items() const;
  const std::vector<Pair>& pairs() const;

  /// An absent node if the key is missing.
  Yaml operator[](std::string_view key) const;
  Yaml required(std::string_view key) const;
  double number_or(std::string_view key, double otherwise) const;
  bool flag(std::string_view key) const;
  /// Refuses any other key.
  void allow(const std::vector<std::string>& keys) const;

  /// "file:line"
  std::string place() const;
  template <class... Arguments>
  [[noreturn]] void fail(fmt::format_string<Arguments...> format, Arguments&&... arguments) const {
    refuse("{}: {}", place(), fmt::format(format, std::forward<Arguments>(arguments)...));
  }
  /// Calls a function that may throw InputError, and puts this node's place before its message.
  template <class Function>
  auto located(Function function) const {
    try {
      return function();
    } catch (const InputError& error) {
      fail("{}", error.what());
    }
  }

  bool operator==(const Yaml& other) const;

 private:
  struct Node;
  class Builder;
  void expect(Kind wanted, std::string_view words) const;
  std::shared_ptr<Node> node_;
};

}  // namespace lockstep::detail

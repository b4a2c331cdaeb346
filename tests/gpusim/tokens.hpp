// What the readers of a module and of a function share.
#pragma once

#include "ptx.hpp"

namespace gpusim {

std::vector<std::string_view> tokenise(std::string_view text);

class Cursor {
 public:
  explicit Cursor(std::span<const std::string_view> tokens) : rest_(tokens) {}

  bool done() const { return rest_.empty(); }
  std::string_view peek(std::size_t ahead = 0) const {
    return ahead < rest_.size() ? rest_[ahead] : "";
  }
  const std::string_view* position() const { return rest_.data(); }
  std::string_view take() {
    if (done()) fault("the PTX ends too soon");
    const std::string_view token = rest_.front();
    rest_ = rest_.subspan(1);
    return token;
  }
  bool accept(std::string_view token) { return peek() == token && !take().empty(); }
  void expect(std::string_view token) {
    if (!accept(token)) fault("expected '{}' in the PTX, but found '{}'", token, peek());
  }
  /// An integer, or the bits of a float written as 0f... or 0d...
  std::uint64_t number();

 private:
  std::span<const std::string_view> rest_;
};

/// What follows a state space: `.align 8 .b8 name[24]`.
struct Declaration {
  explicit Declaration(Cursor& in);

  std::string_view name;
  std::size_t alignment = 0, element_bytes = 0, count = 1;
  std::size_t bytes() const { return element_bytes * count; }
};

}  // namespace gpusim

// Names, numbers and messages.
#pragma once

#include <fmt/core.h>

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "lockstep/error.hpp"

namespace lockstep::detail {

template <class... Arguments>
[[noreturn]] void refuse(fmt::format_string<Arguments...> format, Arguments&&... arguments) {
  throw InputError(fmt::format(format, std::forward<Arguments>(arguments)...));
}

std::string_view trim(std::string_view text);
std::vector<std::string_view> split(std::string_view text, char separator);
std::string join(std::span<const std::string> items, std::string_view separator);
std::string lower(std::string_view text);
bool same_but_for_case(std::string_view a, std::string_view b);

/// A user's text within a message: quoted, shortened, and without control characters.
std::string quote(std::string_view text);

/// A decimal number, with a Fortran exponent or not; also nan and inf. Independent of the locale.
std::optional<double> parse_number(std::string_view text);
/// The shortest text that reads back to the same bits.
void append_number(std::string& out, double value);
std::string number_text(double value);

/// "; did you mean 'x'?" if one of the names is near the word, else nothing.
std::string suggestion(std::string_view word, std::span<const std::string> names);

/// The index of a name, or of the only one that differs from it in letter case alone; else -1.
/// Throws InputError if several can be meant.
int find_name(std::string_view word, std::span<const std::string> names);

/// The same, but an unknown name throws InputError, with the nearest one.
int index_of_name(std::string_view word, std::span<const std::string> names);

/// The value of a named option: a number that is not NaN, or an index into `words`.
double option_number(std::string_view name, std::string_view value);
int option_choice(std::string_view name, std::string_view value,
                  const std::vector<std::string>& words);

/// The trimmed parts between commas; none for an empty text.
std::vector<std::string> split_names(std::string_view list);

}  // namespace lockstep::detail

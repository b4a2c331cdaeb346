#include "support/text.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <numeric>

namespace lockstep::detail {
namespace {

char lower_ascii(char c) { return c >= 'A' && c <= 'Z' ? char(c - 'A' + 'a') : c; }

/// Edits between two words, where exchanging neighbours is one edit.
std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> older(b.size() + 1), last(b.size() + 1), row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (std::size_t i = 1; i <= a.size(); ++i) {
    older.swap(last);
    last.swap(row);
    row[0] = i;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      row[j] =
          std::min({last[j] + 1, row[j - 1] + 1, last[j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1)});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
        row[j] = std::min(row[j], older[j - 2] + 1);
    }
  }
  return row.back();
}

}  // namespace

std::string_view trim(std::string_view text) {
  constexpr std::string_view no_break_space = "\xC2\xA0";
  const auto blank = [](char c) { return c == ' ' || c == '\t' || c == '\r' || c == '\n'; };
  while (!text.empty() && (blank(text.front()) || text.starts_with(no_break_space)))
    text.remove_prefix(blank(text.front()) ? 1 : 2);
  while (!text.empty() && (blank(text.back()) || text.ends_with(no_break_space)))
    text.remove_suffix(blank(text.back()) ? 1 : 2);
  return text;
}

std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  for (;;) {
    const std::size_t end = text.find(separator);
    parts.push_back(trim(text.substr(0, end)));
    if (end == std::string_view::npos) return parts;
    text.remove_prefix(end + 1);
  }
}

std::string join(std::span<const std::string> items, std::string_view separator) {
  std::string text;
  for (const std::string& item : items)
    text.append(&item == items.data() ? "" : separator).append(item);
  return text;
}

std::string lower(std::string_view text) {
  std::string result(text);
  std::ranges::transform(result, result.begin(), lower_ascii);
  return result;
}

bool same_but_for_case(std::string_view a, std::string_view b) {
  return std::ranges::equal(a, b, {}, lower_ascii, lower_ascii);
}

std::string quote(std::string_view text) {
  std::size_t length = std::min<std::size_t>(text.size(), 100);
  while (length > 0 && length < text.size() && (text[length] & 0xC0) == 0x80) --length;
  std::string result = "'";
  for (const char c : text.substr(0, length)) {
    const auto byte = static_cast<unsigned char>(c);
    if (byte < 0x20 || byte == 0x7F) result += fmt::format("\\x{:02x}", byte);
    else result += c;
  }
  return result + (length < text.size() ? "...'" : "'");
}

std::optional<double> parse_number(std::string_view text) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  if (text.empty()) return std::nullopt;
  double value = 0;
  const char *const begin = &text.front(), *const end = begin + text.size();
  const auto [stop, error] = std::from_chars(begin, end, value);
  if (error == std::errc{} && stop == end) return value;
  if (error == std::errc::result_out_of_range && stop == end) {
    long double wide = 0;
    const bool known = std::from_chars(begin, end, wide).ec == std::errc{};
    const bool small = known ? std::abs(wide) < 1 : lower(text).find("e-") != std::string::npos;
    return std::copysign(small ? 0.0 : HUGE_VAL, text.front() == '-' ? -1.0 : 1.0);
  }
  // Other spellings of the same thing: 1.0D+03, and the minus sign of word processors.
  std::string plain(text);
  if (const std::size_t minus = plain.find("\xE2\x88\x92");
      minus != std::string::npos && plain.size() < 64) {
    return parse_number(plain.replace(minus, 3, "-"));
  }
  if (error != std::errc{} || lower_ascii(*stop) != 'd') return std::nullopt;
  plain[std::size_t(stop - text.data())] = 'e';
  return parse_number(plain);
}

void append_number(std::string& out, double value) {
  char buffer[32];
  if (std::isnan(value)) out += "nan";
  else out.append(buffer, std::to_chars(buffer, buffer + sizeof buffer, value).ptr);
}

std::string number_text(double value) {
  std::string text;
  append_number(text, value);
  return text;
}

std::string suggestion(std::string_view word, std::span<const std::string> names) {
  if (word.size() > 100) return "";
  const std::string wanted = lower(word);
  const std::string* best = nullptr;
  std::size_t least = std::max<std::size_t>(1, word.size() / 3) + 1;
  for (const std::string& name : names) {
    if (name.size() > 200) continue;
    const std::string known = lower(name);
    // A name cut short, such as Dormand-Prince, is as near as one slip.
    const bool begun = wanted.size() >= 4 && known.starts_with(wanted);
    const std::size_t distance = std::min(edit_distance(wanted, known), begun ? 1 : least + 1);
    // Of two that are as near, the one of the same length is the likelier.
    if (distance < least || (best != nullptr && distance == least && name.size() == word.size() &&
                             best->size() != word.size())) {
      least = distance;
      best = &name;
    }
  }
  return best != nullptr ? "; did you mean " + quote(*best) + "?" : "";
}

int find_name(std::string_view word, std::span<const std::string> names) {
  if (const auto exact = std::ranges::find(names, word); exact != names.end())
    return int(exact - names.begin());
  int found = -1;
  for (int i = 0; i < int(names.size()); ++i) {
    if (!same_but_for_case(word, names[i])) continue;
    if (found >= 0)
      refuse("{} is ambiguous: it could be {} or {}", quote(word), quote(names[found]),
             quote(names[i]));
    found = i;
  }
  return found;
}

int index_of_name(std::string_view word, std::span<const std::string> names) {
  const int found = find_name(word, names);
  if (found >= 0) return found;
  const std::string hint = suggestion(word, names);
  refuse("unknown name {}{}", quote(word),
         hint.empty() && names.size() <= 12 ? "; the names are " + join(names, ", ") : hint);
}

std::vector<std::string> split_names(std::string_view list) {
  std::vector<std::string> names;
  if (list.empty()) return names;
  for (const std::string_view name : split(list, ',')) names.emplace_back(trim(name));
  return names;
}

double option_number(std::string_view name, std::string_view value) {
  const std::optional<double> parsed = parse_number(trim(value));
  if (!parsed || std::isnan(*parsed)) refuse("{} must be a number, not {}", name, quote(value));
  return *parsed;
}

int option_choice(std::string_view name, std::string_view value,
                  const std::vector<std::string>& words) {
  const int index = find_name(value, words);
  if (index < 0) refuse("{} must be one of {}, not {}", name, join(words, ", "), quote(value));
  return index;
}

}  // namespace lockstep::detail

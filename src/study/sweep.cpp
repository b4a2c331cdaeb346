#include "study/sweep.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <ranges>

#include "support/limits.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

/// Takes a last part "log" off, and checks the ends against it.
bool take_log(std::vector<std::string_view>& parts) {
  if (parts.size() < 3 || !same_but_for_case(parts.back(), "log")) return false;
  parts.pop_back();
  if (!(finite_number(parts[0]) > 0 && finite_number(parts[1]) > 0))
    refuse("the ends of a logarithmic range must be positive");
  return true;
}

/// `step` of `steps` along a range. Round numbers come out round, as in 0:1:11 and 1e-3:1e3:7:log.
double along(double low, double high, bool logarithmic, double step, double steps) {
  if (step == 0 || step == steps) return step == 0 ? low : high;
  if (logarithmic)
    return std::pow(10.0, along(std::log10(low), std::log10(high), false, step, steps));
  return double(
      (static_cast<long double>(low) * (steps - step) + static_cast<long double>(high) * step) /
      steps);
}

/// The finaliser of SplitMix64 (Steele, Lea and Flood, 2014).
std::uint64_t mix(std::uint64_t x) {
  x += 0x9e3779b97f4a7c15;
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
  x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
  return x ^ (x >> 31);
}

/// A random permutation of [0, count) that needs no table: a Feistel network on the next even
/// number of bits, repeated until the value falls in range.
std::uint64_t permuted(std::uint64_t value, std::uint64_t count, std::uint64_t key) {
  const auto half = (std::bit_width(count) + 1) / 2;
  const std::uint64_t mask = (std::uint64_t{1} << half) - 1;
  do {
    for (std::uint64_t round = 0; round < 6; ++round)
      value = (value & mask) << half |
              ((value >> half) ^ (mix(key + round + ((value & mask) << 8)) & mask));
  } while (value >= count);
  return value;
}

}  // namespace

double finite_number(std::string_view text) {
  const std::optional<double> value = parse_number(trim(text));
  if (!value || !std::isfinite(*value)) refuse("{} is not a finite number", quote(text));
  return *value;
}

Index count_from(std::string_view text, Index least, Index limit) {
  const double count = finite_number(text);
  if (count != std::round(count) || count < double(least))
    refuse("{} must be a whole number of at least {}", quote(text), least);
  if (count > double(limit)) refuse("{} is beyond the limit of {}", quote(text), limit);
  return Index(count);
}

Span parse_span(std::string_view text) {
  std::vector<std::string_view> parts = split(text, ':');
  const bool logarithmic = take_log(parts);
  if (parts.size() != 2) refuse("a range is LO:HI or LO:HI:log");
  return {finite_number(parts[0]), finite_number(parts[1]), logarithmic};
}

std::vector<double> parse_list(std::string_view text) {
  std::vector<double> values;
  if (text.find(':') == std::string_view::npos) {
    for (const std::string_view item : split(text, ',')) values.push_back(finite_number(item));
    return values;
  }
  std::vector<std::string_view> parts = split(text, ':');
  const bool logarithmic = take_log(parts);
  if (parts.size() != 3) refuse("a list is a,b,c or LO:HI:N or LO:HI:N:log");
  const double low = finite_number(parts[0]), high = finite_number(parts[1]);
  const Index count = count_from(parts[2], 1, limits::list_values);
  for (Index i = 0; i < count; ++i) {
    // 0:0.4:5 means 0.3, not the neighbour that three quarters of the double 0.4 rounds to.
    const double value = along(low, high, logarithmic, double(i), double(count - 1));
    const double rounded = finite_number(fmt::format("{:.12g}", value));
    values.push_back(
        i > 0 && i + 1 < count && std::abs(rounded - value) <= 0x1p-52 * std::abs(value) ? rounded
                                                                                         : value);
  }
  return values;
}

Index system_count(Index a, Index b) {
  if (double(a) * double(b) > double(limits::systems))
    refuse("the run has more than the limit of {} systems", limits::systems);
  return a * b;
}

void Sweep::add_axis(int variable, std::vector<double> values) {
  size_ = system_count(size_, std::ssize(values));
  axes_.push_back({variable, std::move(values)});
}

void Sweep::set_samples(Index count, std::uint64_t seed) {
  size_ = system_count(size_ / samples_, count);
  samples_ = count;
  seed_ = seed;
}

void Sweep::add_sampled(int variable, const Span& span) { sampled_.push_back({variable, span}); }

std::vector<int> Sweep::variables() const {
  std::vector<int> variables;
  variables.reserve(axes_.size() + sampled_.size());
  for (const auto& axis : axes_) variables.push_back(axis.variable);
  for (const auto& dimension : sampled_) variables.push_back(dimension.variable);
  return variables;
}

void Sweep::point(Index number, std::span<double> values) const {
  const auto sample = std::uint64_t(number % samples_);
  for (std::size_t k = 0; k < sampled_.size(); ++k) {
    const std::uint64_t key = mix(mix(seed_) + k),
                        stratum = permuted(sample, std::uint64_t(samples_), key);
    const double within = double(mix(~key + sample) >> 11) * 0x1p-53;
    const Span& span = sampled_[k].values;
    values[sampled_[k].variable] =
        along(span.low, span.high, span.logarithmic, double(stratum) + within, double(samples_));
  }
  Index rest = number / samples_;
  for (const auto& axis : std::views::reverse(axes_)) {
    values[axis.variable] = axis.values[rest % axis.values.size()];
    rest /= std::ssize(axis.values);
  }
}

}  // namespace lockstep::detail

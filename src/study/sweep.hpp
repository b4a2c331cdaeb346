// The points of a grid and of a Latin hypercube. Any point can be had by its number, so that memory
// does not grow with their count.
#pragma once

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "lockstep/status.hpp"

namespace lockstep::detail {

/// These throw InputError.
double finite_number(std::string_view text);
Index count_from(std::string_view text, Index least, Index limit);

struct Span {
  double low, high;
  bool logarithmic;
};
/// `LO:HI` or `LO:HI:log`.
Span parse_span(std::string_view text);
/// `a,b,c`, `LO:HI:N` or `LO:HI:N:log`.
std::vector<double> parse_list(std::string_view text);

/// A grid, in which the last axis varies fastest, times a Latin hypercube, which varies faster
/// still.
class Sweep {
 public:
  void add_axis(int variable, std::vector<double> values);
  void set_samples(Index count, std::uint64_t seed);
  void add_sampled(int variable, const Span& span);

  Index size() const { return size_; }
  /// In the order of adding: the axes, and then the sampled.
  std::vector<int> variables() const;
  /// Sets values[variable] for each of them.
  void point(Index number, std::span<double> values) const;

 private:
  template <class Values>
  struct Dimension {
    int variable;
    Values values;
  };

  std::vector<Dimension<std::vector<double>>> axes_;
  std::vector<Dimension<Span>> sampled_;
  std::uint64_t seed_ = 0;
  Index samples_ = 1, size_ = 1;
};

/// Refuses a product beyond the limit of systems.
Index system_count(Index a, Index b);

}  // namespace lockstep::detail

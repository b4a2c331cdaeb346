// Deals sums of products to a team's threads, in the form that gather.hpp runs.
#pragma once

#include <map>
#include <vector>

#include "lockstep/detail/solve/problem.hpp"

namespace lockstep::detail {

/// The terms of each target. A target with none gets 0.
using Sums = std::map<int, std::vector<Product>>;

/// What the right factors are: see Gather.
enum class Rights { in_memory, constants, subtracted };

class ScheduleBuilder {
 public:
  explicit ScheduleBuilder(int width);

  /// `zero` fills unused places. It must be 0, and nothing in the phase may write its factors.
  void add_phase(const Sums& sums, Product zero, Rights rights = Rights::in_memory);
  Schedule place(TableStore& store) const;

 private:
  struct Slice {
    Product terms[Schedule::terms];
    int target;
    unsigned control;
  };
  /// A thread's share of a sum.
  struct Piece {
    int target = -1, threads = 1;
    std::vector<Product> terms;
  };
  /// What the threads of a warp, or of a narrower team, do between two folds.
  struct Round {
    std::vector<Piece> pieces;
    int depth = 1, most_threads = 1;
  };

  std::vector<Round> cut(const Sums& sums, int depth, bool with_terms) const;
  /// Which warp takes each round, and how long the slowest then needs.
  std::pair<std::vector<int>, double> deal(const std::vector<Round>& rounds) const;
  void append(Round round, Product zero, Rights kind, std::vector<Slice>& stream) const;

  int width_, crew_;
  std::vector<std::vector<Slice>> streams_;  ///< Of each warp, with its threads running fastest.
};

}  // namespace lockstep::detail

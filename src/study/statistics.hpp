// The mean, spread and extremes of each state at each of some times, in memory that does not grow
// with the number of systems.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "study/trajectories.hpp"

namespace lockstep::detail {

class Statistics {
 public:
  struct Moments {
    double mean = 0, squares = 0, least = 0, greatest = 0;
  };

  Statistics(std::vector<double> times, std::vector<std::string> states);

  void add(std::size_t time, std::span<const double> state);
  const std::vector<double>& times() const { return times_; }
  Index count(std::size_t time) const { return counts_[time]; }
  const Moments& moments(std::size_t time, std::size_t state) const {
    return moments_[time * states_.size() + state];
  }

  /// `t`, `count`, and four for each state.
  std::vector<std::string> column_names() const;
  /// A time that no system reached has no row.
  std::vector<std::vector<double>> rows() const;

 private:
  std::vector<double> times_;
  std::vector<std::string> states_;
  std::vector<Index> counts_;
  std::vector<Moments> moments_;
};

/// Statistics at the save times, and of the systems that reached their end.
class Summary : public Statistics {
 public:
  /// `end` is NaN where the systems have spans of their own.
  Summary(std::vector<double> save_times, double end, std::vector<std::string> states);
  void observe(const Waypoint& point, Status status);
};

/// Of systems that have been solved.
Summary summarise(const Runs& runs, const ModelData& model);

}  // namespace lockstep::detail

// What `solve` keeps of its rows for --plot, in memory that does not grow with them.
#pragma once

#include <span>

#include "cli/commands.hpp"
#include "plot/svg.hpp"
#include "study/statistics.hpp"

namespace lockstep::cli {

/// Trajectories, as a band if there are many, and final values against a swept variable.
class SolvePlot {
 public:
  /// `swept` is empty if nothing is.
  SolvePlot(const std::vector<double>& times, const std::vector<std::string>& states, Index systems,
            std::string swept);

  /// `save` is -1 for an event or an end.
  void add_point(Index system, double t, int save, std::span<const double> state,
                 double swept_value);
  void add_final(Index system, double swept_value, std::span<const double> state);
  /// `trajectories` is this plot, or one from a run with save times chosen for plotting.
  Figure figure(const std::string& title, const SolvePlot& trajectories) const;

 private:
  Panel trajectory_panel(std::size_t state) const;

  std::vector<std::string> states_;
  Index systems_;
  std::string swept_;
  Statistics statistics_;
  std::vector<std::vector<Path>> lines_;  ///< By state and system, if there are few.
  std::vector<std::string> labels_;
  std::vector<Path> finals_;
};

}  // namespace lockstep::cli

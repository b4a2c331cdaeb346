// What `react` keeps of the last rows of a sweep, in memory that does not grow with them.
#pragma once

#include <map>
#include <span>

#include "cli/commands.hpp"
#include "plot/svg.hpp"
#include "study/cells.hpp"

namespace lockstep::cli {

/// Each quantity against one swept name, with a curve for each condition.
class SweepPlot {
 public:
  SweepPlot(std::string swept, Index systems) : swept_(std::move(swept)), systems_(systems) {}

  bool wants(Index system) const;
  /// `condition` tells what else differs, and `rise` is that of T.
  void add(const std::string& condition, double swept_value, double rise,
           std::span<const double> values);
  /// Of those values, which have these names, that span the most. The first is always drawn.
  Figure figure(const std::string& title, std::span<const std::string> names) const;
  /// A line for each of the first few conditions, if the swept name is the residence time.
  std::vector<std::string> blow_outs() const;

 private:
  struct Row {
    FlamePoint point;
    std::vector<double> values;
  };
  std::string swept_;
  Index systems_;
  std::vector<std::string> order_;
  std::map<std::string, std::vector<Row>> curves_;
};

}  // namespace lockstep::cli

// What `ignite` keeps of its rows for --plot, in memory that does not grow with them.
#pragma once

#include <map>
#include <span>

#include "cli/commands.hpp"
#include "lockstep/mechanism.hpp"
#include "plot/svg.hpp"

namespace lockstep::cli {

/// The delay against 1000 / T, with a curve for each condition. At one T, the share of the systems
/// that have ignited by each time.
class DelayPlot {
 public:
  explicit DelayPlot(Index systems) : systems_(systems) {}

  bool wants(Index system) const;
  /// `condition` tells what differs besides T.
  void add(const std::string& condition, double temperature, double delay);
  Figure figure(const std::string& title, bool is_sample);

 private:
  Index systems_;
  std::vector<std::string> order_;
  std::map<std::string, Path> curves_;
};

/// The reactions that matter most, for the first few systems.
class SensitivityPlot {
 public:
  static bool wants(Index system);
  /// Each system's reactions, in order.
  void add(const std::string& condition, int reaction, double sensitivity);
  Figure figure(const std::string& title, const std::string& quantity,
                const Mechanism& mechanism) const;

 private:
  std::vector<std::string> labels_;
  std::vector<std::vector<double>> values_;
};

}  // namespace lockstep::cli

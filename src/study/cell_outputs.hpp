// What can be written of a cell's state, by name.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "lockstep/reactor.hpp"

namespace lockstep::detail {

class CellOutputs {
 public:
  /// A name that ends in `_*` stands for every species. None stands for T, P, density and Y_*.
  /// `option` is for messages.
  CellOutputs(const Mechanism& mechanism, std::span<const std::string> names,
              std::string_view option = "--columns");

  const std::vector<std::string>& names() const { return names_; }
  /// A row of values for each state, which is a row of T, P, density and mass fractions. Rates are
  /// instantaneous, with any multipliers of that row; a state that cannot be has NaN for them.
  std::vector<double> values(Reactor& reactor, std::vector<double> states,
                             std::span<const double> multipliers) const;

 private:
  int species_;
  std::vector<std::string> names_;
  std::vector<int> places_;
};

}  // namespace lockstep::detail

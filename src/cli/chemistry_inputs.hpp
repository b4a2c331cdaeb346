// What react and ignite share: the reactor's options, and each system's mixture, vessel and rates.
#pragma once

#include "chemistry/reactor_access.hpp"
#include "cli/commands.hpp"
#include "study/cells.hpp"
#include "support/text.hpp"
#include "table/cell_columns.hpp"
#include "table/writer.hpp"

namespace lockstep::cli {

ReactorOptions reactor_options(const Arguments& arguments);
Reactor make_reactor(const Mechanism& mechanism, const ReactorOptions& options,
                     const Arguments& arguments, const Ranks& ranks, Index systems);

class ChemistryInputs {
 public:
  ChemistryInputs(const Arguments& arguments, const Mechanism& mechanism, Variables variables);

  int phi() const { return cell_variable::first_fraction + 2 * n_; }
  int vessel(int number) const { return phi() + 1 + number; }
  bool is_premixed() const { return !arguments_.fuel.empty(); }
  bool has_mass_fractions() const { return any_given(cell_variable::first_fraction); }
  bool has_mole_fractions() const { return any_given(cell_variable::first_fraction + n_); }
  /// Those of the variables from `first` on that differ between systems, and so get columns.
  std::vector<int> varied_from(int first) const;

  /// Refuses a run that gives its composition in no way, or in several.
  void check_composition();
  /// Refuses a vessel that lacks a value, or has no use for one.
  void check_vessel(const ReactorOptions& reactor) const;

  /// The mass fractions of mixtures as papers give them; see normalise_mixture.
  std::vector<double> fractions(const Chunk& chunk, std::span<CellRemark> remarks) const;
  Vessels vessels(const Chunk& chunk) const;
  /// A row for each system, or nothing if none is given.
  std::vector<double> rate_multipliers(const Chunk& chunk) const;

  /// The columns that give each reaction a row.
  std::vector<Column> reaction_columns() const;

  Ensemble ensemble;

 private:
  bool any_given(int first) const;

  const Arguments& arguments_;
  const Mechanism& mechanism_;
  int n_;
  std::vector<double> mixture_;
};

}  // namespace lockstep::cli

#include "cli/chemistry_inputs.hpp"

#include <algorithm>
#include <cmath>
#include <ranges>

#include "chemistry/laboratory.hpp"
#include "lockstep/detail/chemistry/cell_fields.hpp"
#include "study/ignition.hpp"
#include "study/tolerances.hpp"

namespace lockstep::cli {

ReactorOptions reactor_options(const Arguments& arguments) {
  ReactorOptions options{
      .isothermal = arguments.isothermal, .lit = arguments.lit, .steady = arguments.steady};
  for (const auto& [name, value] : {std::pair{"reactor", arguments.reactor},
                                    {"skip-below", arguments.skip_below},
                                    {"inert-below", arguments.inert_below},
                                    {"negative-limit", arguments.negative_limit},
                                    {"criterion", arguments.criterion},
                                    {"volume", arguments.volume}}) {
    if (!value.empty()) set_reactor_option(options, name, value);
  }
  if (!arguments.volume.empty() && !arguments.reactor.empty() &&
      options.kind == ReactorKind::constant_pressure)
    refuse("with --volume the pressure cannot be constant; leave out --reactor");
  return options;
}

Reactor make_reactor(const Mechanism& mechanism, const ReactorOptions& options,
                     const Arguments& arguments, const Ranks& ranks, Index systems) {
  return Reactor(mechanism, options,
                 solver_options(arguments, component_names(mechanism), ranks, systems));
}

ChemistryInputs::ChemistryInputs(const Arguments& arguments, const Mechanism& mechanism,
                                 Variables variables)
    : ensemble(arguments.ensemble, std::move(variables)),
      arguments_(arguments),
      mechanism_(mechanism),
      n_(mechanism.species_count()) {}

bool ChemistryInputs::any_given(int first) const {
  return std::ranges::any_of(std::views::iota(first, first + n_),
                             [this](int variable) { return ensemble.given(variable); });
}

std::vector<int> ChemistryInputs::varied_from(int first) const {
  std::vector<int> varied;
  for (int variable = first; variable < ensemble.width(); ++variable) {
    if (ensemble.varied(variable)) varied.push_back(variable);
  }
  return varied;
}

void ChemistryInputs::check_composition() {
  const int ways = int(is_premixed()) + int(!arguments_.mixture.empty()) +
                   int(has_mole_fractions()) + int(has_mass_fractions());
  if (ways != 1)
    refuse("{} of --fuel, --mixture, X_<species> and Y_<species> is required",
           ways == 0 ? "one" : "only one");
  if (!is_premixed() && (ensemble.given(phi()) || arguments_.oxidizer != air))
    refuse("phi and --oxidizer need --fuel; a mixture that is given outright has neither");
  if (is_premixed()) mechanism_.premixed(arguments_.fuel, arguments_.oxidizer, 1);
  if (!arguments_.mixture.empty()) mixture_ = mechanism_.mass_fractions(arguments_.mixture);
}

void ChemistryInputs::check_vessel(const ReactorOptions& reactor) const {
  Job job;
  for (int k = 0; k < Vessels::count; ++k)
    job.fields[slot::pressure_rise + k].given = ensemble.given(vessel(k));
  check_vessel_arrays(reactor, job);
}

std::vector<double> ChemistryInputs::fractions(const Chunk& chunk,
                                               std::span<CellRemark> remarks) const {
  if (is_premixed())
    return premix(mechanism_, arguments_.fuel, arguments_.oxidizer,
                  ensemble.column(chunk, phi(), 1));
  const bool by_moles = has_mole_fractions();
  std::vector<double> fractions;
  for (Index i = 0; i < chunk.count; ++i) {
    std::vector<double> of_system = mixture_;
    if (of_system.empty()) {
      const double* first =
          &chunk.values[i * ensemble.width() + cell_variable::first_fraction + (by_moles ? n_ : 0)];
      of_system.assign(first, first + n_);
      if (!normalise_mixture(mechanism_, by_moles, of_system)) remarks[i] = CellRemark::normalised;
    }
    fractions.insert(fractions.end(), of_system.begin(), of_system.end());
  }
  return fractions;
}

Vessels ChemistryInputs::vessels(const Chunk& chunk) const {
  Vessels vessels;
  for (int k = 0; k < Vessels::count; ++k) {
    if (ensemble.given(vessel(k))) vessels.values.at(k) = ensemble.column(chunk, vessel(k), 0);
  }
  return vessels;
}

std::vector<double> ChemistryInputs::rate_multipliers(const Chunk& chunk) const {
  std::vector<double> values;
  for (Index i = 0; i < chunk.count; ++i) {
    for (int variable = vessel(Vessels::count); variable < ensemble.width(); ++variable)
      values.push_back(ensemble.value(chunk, i, variable, 1));
  }
  return values;
}

std::vector<Column> ChemistryInputs::reaction_columns() const {
  using Kind = Column::Kind;
  if (mechanism_.reaction_count() == 0) refuse("--sensitivity: the mechanism has no reactions");
  Column equations{"equation", Kind::label};
  for (int j = 0; j < mechanism_.reaction_count(); ++j)
    equations.labels.push_back(mechanism_.equation(j));
  return {{"reaction", Kind::integer}, equations, {"sensitivity", Kind::optional}};
}

}  // namespace lockstep::cli

#include <nanobind/stl/array.h>

#include "chemistry/cell_arrays.hpp"
#include "python/calls.hpp"
#include "study/cell_sensitivities.hpp"
#include "study/ignition.hpp"

namespace lockstep::python {
namespace {

using Trace = std::pair<std::vector<double>, std::vector<double>>;
using VesselArrays = std::array<std::vector<double>, Vessels::count>;

Reactor make_reactor(const Mechanism& mechanism, const Settings& settings, const Trace& trace) {
  ReactorOptions reactor{.volume = {trace.first, trace.second}};
  const Options options = make_options(settings, component_names(mechanism), &reactor);
  return Reactor(mechanism, reactor, options);
}

/// In the order of Mixtures.
using MixtureArrays = std::tuple<ConstValues, ConstValues, ConstValues, ConstValues, ConstValues>;

struct BoundReactor {
  BoundReactor(const Mechanism& mechanism, const Settings& settings, const Trace& trace)
      : solver(make_reactor(mechanism, settings, trace)), stream(std::get<3>(settings)) {}

  Remarks run(const nb::dict& given, const Outcomes& outcomes, const nb::object& report) {
    Arrays a(given, solver.info(), stream);
    const View energy = a.read("from_energy"), enthalpy = a.read("from_enthalpy"),
               dt = a.read("dt");
    Cells cells{.outcomes = as_outcomes(outcomes)};
    for (const CellArray& array : cell_arrays) {
      const auto width = array.width == CellArray::one
                             ? std::nullopt
                             : std::optional<Index>(array.components(solver.mechanism()));
      // Finding the temperature leaves the mass fractions alone.
      const bool is_read =
          array.use == ViewAccess::read || (array.slot == slot::state && (energy || enthalpy));
      cells.*array.member =
          is_read ? a.read(array.python_name, width) : a.write(array.python_name, width);
    }
    const Report result = released(in_use, report, [&](const Progress& progress) {
      if (energy) return solver.temperature_from_energy(cells, energy);
      return enthalpy ? solver.temperature_from_enthalpy(cells, enthalpy)
                      : solver.advance(cells, dt, progress);
    });
    return describe_cells(result, solver);
  }

  /// With the sensitivities of a quantity, unless its name is empty.
  auto advance_rows(const RunArrays& arrays, const VesselArrays& values, const std::string& name,
                    const nb::object& report) {
    const Mechanism& mechanism = solver.mechanism();
    const Runs runs = as_runs(arrays, 3 + mechanism.species().size(),
                              std::get<1>(arrays).size() > 0 ? mechanism.reaction_count() : 0);
    const std::string quantity = name.empty() ? "" : quantity_named(mechanism, name);
    const std::vector starts(runs.states.begin(),
                             name.empty() ? runs.states.begin() : runs.states.end());
    std::vector<double> sensitivities;
    const Report result = released(in_use, report, [&](const Progress& progress) {
      const Report found = detail::advance_rows(solver, runs, progress, {values});
      if (!name.empty())
        sensitivities = find_cell_sensitivities(solver, quantity, starts, runs, {values}, progress);
      return found;
    });
    return std::tuple(describe_cells(result, solver), to_numpy(std::move(sensitivities)));
  }

  auto ignite(const MixtureArrays& arrays, const VesselArrays& values, const Values& delay_array,
              const Outcomes& bytes, bool with_sensitivities, const nb::object& report) {
    const auto& [temperatures, pressures, ends, fractions, multipliers] = arrays;
    const std::span outcomes = as_outcomes(bytes);
    const std::size_t count = outcomes.size();
    const Mechanism& mechanism = solver.mechanism();
    const Mixtures mixtures{
        values_of(temperatures, count),
        values_of(pressures, count),
        values_of(ends, count),
        values_of(fractions, count * mechanism.species_count()),
        values_of(multipliers, multipliers.size() > 0 ? count * mechanism.reaction_count() : 0),
        {values}};
    const std::span delays = values_of(delay_array, count);
    std::vector<double> sensitivities;
    const Report result = released(in_use, report, [&](const Progress& progress) {
      const Report found = find_delays(solver, mixtures, delays, outcomes, progress);
      if (with_sensitivities)
        sensitivities = find_delay_sensitivities(solver, mixtures, delays, progress);
      return found;
    });
    return std::tuple(describe_cells(result, solver), to_numpy(std::move(sensitivities)));
  }

  Reactor solver;
  std::uintptr_t stream;
  std::mutex in_use;
};

void complete_cells(const Mechanism& mechanism, bool has_pressure, bool by_moles,
                    const ConstValues& temperatures, const Values& pressures,
                    const Values& densities, const Values& fractions) {
  const std::size_t count = temperatures.size(), n = mechanism.species().size();
  const std::span pressure = values_of(pressures, count), density = values_of(densities, count),
                  rows = values_of(fractions, count * n);
  for (std::size_t i = 0; i < count; ++i)
    complete_cell(mechanism, {has_pressure, !has_pressure, by_moles}, temperatures.data()[i],
                  pressure[i], density[i], rows.subspan(i * n, n));
}

}  // namespace

void bind_chemistry(nb::module_& m) {
  m.attr("IGNITION_PRESSURE") = ignition_defaults::pressure;
  m.attr("IGNITION_END") = ignition_defaults::end;
  m.attr("IGNITION_RISE") = ignition_defaults::rise;
  m.attr("VESSEL_NAMES") = std::vector<std::string>(Vessels::names.begin(), Vessels::names.end());
  m.def("read_volume", [](const std::string& file) {
    const VolumeTrace trace = VolumeTrace::read(file);
    return Trace(trace.times, trace.volumes);
  });
  nb::class_<Mechanism>(m, "Mechanism")
      .def_static("read",
                  [](bool is_file, const std::string& source, const std::string& phase,
                     const Copies& copies) {
                    return with_copies(copies, [&] {
                      if (is_file) return Mechanism(source, phase);
                      return source.empty() ? Mechanism::hydrogen()
                                            : Mechanism::from_yaml(source, phase);
                    });
                  })
      .def_prop_ro("phase", &Mechanism::phase)
      .def_prop_ro("species", &Mechanism::species)
      .def_prop_ro("reaction_count", &Mechanism::reaction_count)
      .def_prop_ro("molecular_weights", &Mechanism::molecular_weights)
      .def_prop_ro("warnings", &Mechanism::warnings)
      .def("equation", &Mechanism::equation)
      .def("species_index", &Mechanism::species_index)
      .def("mass_fractions", &Mechanism::mass_fractions)
      .def("premixed", &Mechanism::premixed)
      .def("production_rates",
           [](const Mechanism& self, double kelvin, double density, const std::vector<double>& y) {
             return self.production_rates(kelvin, density, y);
           })
      .def("complete_cells", complete_cells);
  nb::class_<BoundReactor>(m, "Reactor")
      .def(nb::init<const Mechanism&, const Settings&, const Trace&>())
      .def_prop_ro("backend",
                   [](const BoundReactor& self) { return self.solver.info().description; })
      .def_prop_ro("method", [](const BoundReactor& self) { return self.solver.info().method; })
      .def("run", &BoundReactor::run, nb::arg(), nb::arg(), nb::arg().none())
      .def("advance_rows", &BoundReactor::advance_rows, nb::arg(), nb::arg(), nb::arg(),
           nb::arg().none())
      .def("ignite", &BoundReactor::ignite, nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(),
           nb::arg().none());
}

}  // namespace lockstep::python

// The arrays of Cells, listed once. The reactor, MPI and the bindings loop over this.
#pragma once

#include "lockstep/detail/chemistry/cell_fields.hpp"
#include "lockstep/lockstep.h"
#include "lockstep/reactor.hpp"
#include "solve/views.hpp"

namespace lockstep::detail {

struct CellArray {
  enum Width { one, species, reactions, matrix };

  View Cells::* member;
  int slot, c_number;
  const char *name, *python_name;
  Width width;
  ViewAccess::Use use;
  bool absent_is_zero = false;  ///< Then ranks need not agree on whether they have it.

  bool is_of_vessel() const {
    return slot >= slot::pressure_rise && slot <= slot::feed_mass_fractions;
  }
  int components(const Mechanism& mechanism) const {
    const int n = mechanism.species_count();
    if (width == matrix) return (n + 1) * (n + 1);
    return width == one ? 1 : width == species ? n : mechanism.reaction_count();
  }
};

// clang-format off
inline constexpr CellArray cell_arrays[] = {
    {&Cells::temperature, slot::temperature, LOCKSTEP_TEMPERATURE, "temperature", "T", CellArray::one, ViewAccess::write},
    {&Cells::pressure, slot::pressure, LOCKSTEP_PRESSURE, "pressure", "P", CellArray::one, ViewAccess::write},
    {&Cells::density, slot::density, LOCKSTEP_DENSITY, "density", "density", CellArray::one, ViewAccess::write},
    {&Cells::mass_fractions, slot::state, LOCKSTEP_MASS_FRACTIONS, "mass_fractions", "Y", CellArray::species, ViewAccess::write},
    {&Cells::mask, slot::mask, LOCKSTEP_MASK, "mask", "mask", CellArray::one, ViewAccess::read},
    {&Cells::species_source, slot::species_source, LOCKSTEP_SPECIES_SOURCE, "species_source", "species_source", CellArray::species, ViewAccess::read, true},
    {&Cells::energy_source, slot::energy_source, LOCKSTEP_ENERGY_SOURCE, "energy_source", "energy_source", CellArray::one, ViewAccess::read, true},
    {&Cells::step, slot::step, LOCKSTEP_STEP, "step", "step", CellArray::one, ViewAccess::write},
    {&Cells::cost, slot::cost, LOCKSTEP_COST, "cost", "cost", CellArray::one, ViewAccess::write},
    {&Cells::production, slot::production, LOCKSTEP_PRODUCTION, "production", "production", CellArray::species, ViewAccess::write},
    {&Cells::heat_release, slot::heat_release, LOCKSTEP_HEAT_RELEASE, "heat_release", "heat_release", CellArray::one, ViewAccess::write},
    {&Cells::rate_multipliers, slot::rate_multipliers, LOCKSTEP_RATE_MULTIPLIERS, "rate_multipliers", "rate_multipliers", CellArray::reactions, ViewAccess::read},
    {&Cells::delay, slot::delay, LOCKSTEP_DELAY, "delay", "delay", CellArray::one, ViewAccess::write},
    {&Cells::enthalpy, slot::enthalpy, LOCKSTEP_ENTHALPY, "enthalpy", "enthalpy", CellArray::one, ViewAccess::write},
    {&Cells::internal_energy, slot::internal_energy, LOCKSTEP_INTERNAL_ENERGY, "internal_energy", "internal_energy", CellArray::one, ViewAccess::write},
    {&Cells::heat_capacity, slot::heat_capacity, LOCKSTEP_HEAT_CAPACITY, "heat_capacity", "heat_capacity", CellArray::one, ViewAccess::write},
    {&Cells::chemical_time, slot::chemical_time, LOCKSTEP_CHEMICAL_TIME, "chemical_time", "chemical_time", CellArray::one, ViewAccess::write},
    {&Cells::jacobian, slot::jacobian, LOCKSTEP_JACOBIAN, "jacobian", "jacobian", CellArray::matrix, ViewAccess::write},
    {&Cells::pressure_rise, slot::pressure_rise, LOCKSTEP_PRESSURE_RISE, "pressure_rise", "pressure_rise", CellArray::one, ViewAccess::read},
    {&Cells::heat_loss, slot::heat_loss, LOCKSTEP_HEAT_LOSS, "heat_loss", "heat_loss", CellArray::one, ViewAccess::read},
    {&Cells::wall_temperature, slot::wall_temperature, LOCKSTEP_WALL_TEMPERATURE, "wall_temperature", "T_wall", CellArray::one, ViewAccess::read},
    {&Cells::residence_time, slot::residence_time, LOCKSTEP_RESIDENCE_TIME, "residence_time", "residence_time", CellArray::one, ViewAccess::read},
    {&Cells::feed_temperature, slot::feed_temperature, LOCKSTEP_FEED_TEMPERATURE, "feed_temperature", "T_feed", CellArray::one, ViewAccess::read},
    {&Cells::feed_mass_fractions, slot::feed_mass_fractions, LOCKSTEP_FEED_MASS_FRACTIONS, "feed_mass_fractions", "Y_feed", CellArray::species, ViewAccess::read},
};
// clang-format on

}  // namespace lockstep::detail

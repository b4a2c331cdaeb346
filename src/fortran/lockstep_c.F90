! The C interface of lockstep/lockstep.h, as it is. Use it for float arrays or device pointers.
#include "lockstep/outcome_counters.h"
module lockstep_c
  use, intrinsic :: iso_c_binding
  implicit none

  integer(c_int), parameter :: lockstep_success = 0, lockstep_some_failed = 1, lockstep_input_error = 2, &
    lockstep_backend_error = 3, lockstep_out_of_memory = 4, lockstep_internal_error = 5
  integer(c_int), parameter :: lockstep_ok = 0, lockstep_skipped = 1, lockstep_bad_input = 2, &
    lockstep_non_finite = 3, lockstep_step_too_small = 4, lockstep_no_convergence = 5, &
    lockstep_too_many_steps = 6, lockstep_too_many_events = 7, lockstep_impossible_state = 8, &
    lockstep_not_steady = 9
  integer(c_int), parameter :: lockstep_temperature = 0, lockstep_pressure = 1, lockstep_density = 2, &
    lockstep_mass_fractions = 3, lockstep_dt = 4, lockstep_mask = 5, lockstep_species_source = 6, &
    lockstep_energy_source = 7, lockstep_step = 8, lockstep_cost = 9, lockstep_production = 10, &
    lockstep_heat_release = 11, lockstep_energy = 12, lockstep_rate_multipliers = 19, lockstep_delay = 20, &
    lockstep_enthalpy = 21, lockstep_internal_energy = 22, lockstep_heat_capacity = 23, lockstep_chemical_time = 24, &
    lockstep_jacobian = 25, lockstep_pressure_rise = 26, lockstep_heat_loss = 27, lockstep_wall_temperature = 28, &
    lockstep_residence_time = 29, lockstep_feed_temperature = 30, lockstep_feed_mass_fractions = 31
  integer(c_int), parameter :: lockstep_states = 13, lockstep_parameters = 14, lockstep_t_start = 15, &
    lockstep_t_end = 16, lockstep_saved = 17, lockstep_events = 18
  integer(c_int), parameter :: lockstep_double = 0, lockstep_float = 1, lockstep_int = 2

  type, bind(c) :: lockstep_outcome
    real(c_double) :: t
    integer(c_int) :: status, LOCKSTEP_OUTCOME_COUNTERS
  end type

  interface
    type(c_ptr) function lockstep_last_error() bind(c)
      import
    end function
    integer(c_int) function lockstep_mechanism_load(file, phase, mechanism) bind(c)
      import
      character(kind=c_char), intent(in) :: file(*), phase(*)
      type(c_ptr), intent(inout) :: mechanism
    end function
    integer(c_int) function lockstep_mechanism_hydrogen(mechanism) bind(c)
      import
      type(c_ptr), intent(inout) :: mechanism
    end function
    subroutine lockstep_mechanism_free(mechanism) bind(c)
      import
      type(c_ptr), value :: mechanism
    end subroutine
    integer(c_int) function lockstep_mechanism_species_count(mechanism) bind(c)
      import
      type(c_ptr), value :: mechanism
    end function
    integer(c_int) function lockstep_mechanism_reaction_count(mechanism) bind(c)
      import
      type(c_ptr), value :: mechanism
    end function
    type(c_ptr) function lockstep_mechanism_equation(mechanism, reaction) bind(c)
      import
      type(c_ptr), value :: mechanism
      integer(c_int), value :: reaction
    end function
    type(c_ptr) function lockstep_mechanism_species_name(mechanism, species) bind(c)
      import
      type(c_ptr), value :: mechanism
      integer(c_int), value :: species
    end function
    real(c_double) function lockstep_mechanism_molecular_weight(mechanism, species) bind(c)
      import
      type(c_ptr), value :: mechanism
      integer(c_int), value :: species
    end function
    integer(c_int) function lockstep_mechanism_species_index(mechanism, name, species) bind(c)
      import
      type(c_ptr), value :: mechanism
      character(kind=c_char), intent(in) :: name(*)
      integer(c_int), intent(inout) :: species
    end function
    integer(c_int) function lockstep_mechanism_premixed(mechanism, fuel, oxidizer, phi, y) bind(c)
      import
      type(c_ptr), value :: mechanism
      character(kind=c_char), intent(in) :: fuel(*), oxidizer(*)
      real(c_double), value :: phi
      real(c_double), intent(inout) :: y(*)
    end function
    integer(c_int) function lockstep_options_create(options) bind(c)
      import
      type(c_ptr), intent(inout) :: options
    end function
    subroutine lockstep_options_free(options) bind(c)
      import
      type(c_ptr), value :: options
    end subroutine
    integer(c_int) function lockstep_options_set(options, name, value) bind(c)
      import
      type(c_ptr), value :: options
      character(kind=c_char), intent(in) :: name(*), value(*)
    end function
    integer(c_int) function lockstep_options_set_atol(options, atol, count) bind(c)
      import
      type(c_ptr), value :: options
      real(c_double), intent(in) :: atol(*)
      integer(c_int), value :: count
    end function
    integer(c_int) function lockstep_options_set_volume(options, times, volumes, count) bind(c)
      import
      type(c_ptr), value :: options
      real(c_double), intent(in) :: times(*), volumes(*)
      integer(c_int), value :: count
    end function
    integer(c_int) function lockstep_options_set_stream(options, stream) bind(c)
      import
      type(c_ptr), value :: options, stream
    end function
    integer(c_int) function lockstep_reactor_create(mechanism, options, reactor) bind(c)
      import
      type(c_ptr), value :: mechanism, options
      type(c_ptr), intent(inout) :: reactor
    end function
    subroutine lockstep_reactor_free(reactor) bind(c)
      import
      type(c_ptr), value :: reactor
    end subroutine
    integer(c_int) function lockstep_reactor_bind(reactor, array, data, type, cell_stride, species_stride) bind(c)
      import
      type(c_ptr), value :: reactor, data
      integer(c_int), value :: array, type
      integer(c_int64_t), value :: cell_stride, species_stride
    end function
    integer(c_int) function lockstep_reactor_bind_outcomes(reactor, outcomes) bind(c)
      import
      type(c_ptr), value :: reactor, outcomes
    end function
    integer(c_int) function lockstep_reactor_advance(reactor, cells, dt) bind(c)
      import
      type(c_ptr), value :: reactor
      integer(c_int64_t), value :: cells
      real(c_double), value :: dt
    end function
    integer(c_int) function lockstep_reactor_temperature_from_energy(reactor, cells) bind(c)
      import
      type(c_ptr), value :: reactor
      integer(c_int64_t), value :: cells
    end function
    integer(c_int) function lockstep_reactor_temperature_from_enthalpy(reactor, cells) bind(c)
      import
      type(c_ptr), value :: reactor
      integer(c_int64_t), value :: cells
    end function
    type(c_ptr) function lockstep_last_warning() bind(c)
      import
    end function
    integer(c_int) function lockstep_model_load(file, model) bind(c)
      import
      character(kind=c_char), intent(in) :: file(*)
      type(c_ptr), intent(inout) :: model
    end function
    integer(c_int) function lockstep_model_with_sensitivities(model, names, result) bind(c)
      import
      type(c_ptr), value :: model
      character(kind=c_char), intent(in) :: names(*)
      type(c_ptr), intent(inout) :: result
    end function
    integer(c_int) function lockstep_model_from_yaml(text, model) bind(c)
      import
      character(kind=c_char), intent(in) :: text(*)
      type(c_ptr), intent(inout) :: model
    end function
    subroutine lockstep_model_free(model) bind(c)
      import
      type(c_ptr), value :: model
    end subroutine
    integer(c_int) function lockstep_model_state_count(model) bind(c)
      import
      type(c_ptr), value :: model
    end function
    integer(c_int) function lockstep_model_parameter_count(model) bind(c)
      import
      type(c_ptr), value :: model
    end function
    integer(c_int) function lockstep_model_event_count(model) bind(c)
      import
      type(c_ptr), value :: model
    end function
    type(c_ptr) function lockstep_model_state_name(model, state) bind(c)
      import
      type(c_ptr), value :: model
      integer(c_int), value :: state
    end function
    type(c_ptr) function lockstep_model_parameter_name(model, parameter) bind(c)
      import
      type(c_ptr), value :: model
      integer(c_int), value :: parameter
    end function
    type(c_ptr) function lockstep_model_event_name(model, event) bind(c)
      import
      type(c_ptr), value :: model
      integer(c_int), value :: event
    end function
    integer(c_int) function lockstep_model_default_parameters(model, parameters) bind(c)
      import
      type(c_ptr), value :: model
      real(c_double), intent(inout) :: parameters(*)
    end function
    integer(c_int) function lockstep_model_initial_state(model, parameters, state) bind(c)
      import
      type(c_ptr), value :: model
      real(c_double), intent(in) :: parameters(*)
      real(c_double), intent(inout) :: state(*)
    end function
    integer(c_int) function lockstep_solver_create(model, options, solver) bind(c)
      import
      type(c_ptr), value :: model, options
      type(c_ptr), intent(inout) :: solver
    end function
    subroutine lockstep_solver_free(solver) bind(c)
      import
      type(c_ptr), value :: solver
    end subroutine
    integer(c_int) function lockstep_solver_bind(solver, array, data, type, system_stride, component_stride) bind(c)
      import
      type(c_ptr), value :: solver, data
      integer(c_int), value :: array, type
      integer(c_int64_t), value :: system_stride, component_stride
    end function
    integer(c_int) function lockstep_solver_bind_outcomes(solver, outcomes) bind(c)
      import
      type(c_ptr), value :: solver, outcomes
    end function
    integer(c_int) function lockstep_solver_set_save_times(solver, times, count) bind(c)
      import
      type(c_ptr), value :: solver
      real(c_double), intent(in) :: times(*)
      integer(c_int), value :: count
    end function
    integer(c_int) function lockstep_solver_set_event_capacity(solver, capacity) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int), value :: capacity
    end function
    integer(c_int) function lockstep_solver_advance(solver, systems, t_start, t_end) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), value :: systems
      real(c_double), value :: t_start, t_end
    end function
  end interface
end module

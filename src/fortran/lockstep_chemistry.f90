! Mechanisms and reactors. Use the module lockstep.
module lockstep_chemistry
  use, intrinsic :: iso_c_binding
  use lockstep_c
  use lockstep_common
  implicit none
  private
  public :: lockstep_advance_call

  type, public :: lockstep_mechanism
    type(c_ptr) :: handle = c_null_ptr
  contains
    procedure :: load, load_hydrogen, species_count, species_name, species_index, molecular_weight, premixed
    procedure :: reaction_count, equation
    procedure :: free => free_mechanism
    procedure, private :: copy_mechanism
    generic :: assignment(=) => copy_mechanism
  end type

  abstract interface
    integer(c_int) function lockstep_advance_call(reactor, cells, dt, communicator) bind(c)
      import
      type(c_ptr), value :: reactor
      integer(c_int64_t), value :: cells
      real(c_double), value :: dt
      integer(c_int), value :: communicator
    end function
  end interface

  type, public :: lockstep_reactor
    type(c_ptr) :: handle = c_null_ptr
    integer, private :: species = 0, reactions = 0
    ! Which index of an array of species is the cell's: 2 for y(species, cell).
    integer, private :: cell_index = 2
    ! Set by lockstep_balance, of the module lockstep_mpi.
    procedure(lockstep_advance_call), pointer, nopass :: collective => null()
    integer :: communicator = 0
  contains
    procedure :: create, advance, find_temperature
    procedure :: free => free_reactor
    procedure, private :: copy_reactor
    generic :: assignment(=) => copy_reactor
  end type

  procedure(sharing), bind(c, name='lockstep_mechanism_share') :: share_mechanism
  procedure(sharing), bind(c, name='lockstep_reactor_share') :: share_reactor

contains

  subroutine load(self, file, phase, code)
    class(lockstep_mechanism), intent(inout) :: self
    character(*), intent(in) :: file
    character(*), intent(in), optional :: phase
    integer, intent(out), optional :: code
    character(:), allocatable :: name
    name = ''
    if (present(phase)) name = trim(phase)
    call self%free()
    call finish(lockstep_mechanism_load(trim(file)//c_null_char, name//c_null_char, self%handle), code)
  end subroutine

  subroutine load_hydrogen(self, code)
    class(lockstep_mechanism), intent(inout) :: self
    integer, intent(out), optional :: code
    call self%free()
    call finish(lockstep_mechanism_hydrogen(self%handle), code)
  end subroutine

  integer function species_count(self)
    class(lockstep_mechanism), intent(in) :: self
    species_count = lockstep_mechanism_species_count(self%handle)
  end function

  function species_name(self, species) result(name)
    class(lockstep_mechanism), intent(in) :: self
    integer, intent(in) :: species
    character(:), allocatable :: name
    name = from_c(lockstep_mechanism_species_name(self%handle, species - 1))
  end function

  integer function reaction_count(self)
    class(lockstep_mechanism), intent(in) :: self
    reaction_count = lockstep_mechanism_reaction_count(self%handle)
  end function

  function equation(self, reaction) result(text)
    class(lockstep_mechanism), intent(in) :: self
    integer, intent(in) :: reaction
    character(:), allocatable :: text
    text = from_c(lockstep_mechanism_equation(self%handle, reaction - 1))
  end function

  ! 0 if there is no such species.
  integer function species_index(self, name)
    class(lockstep_mechanism), intent(in) :: self
    character(*), intent(in) :: name
    integer(c_int) :: index
    index = 0
    species_index = 0
    if (lockstep_mechanism_species_index(self%handle, trim(name)//c_null_char, index) == 0) species_index = index + 1
  end function

  real(c_double) function molecular_weight(self, species)
    class(lockstep_mechanism), intent(in) :: self
    integer, intent(in) :: species
    molecular_weight = lockstep_mechanism_molecular_weight(self%handle, species - 1)
  end function

  function premixed(self, fuel, oxidizer, phi, code) result(y)
    class(lockstep_mechanism), intent(in) :: self
    character(*), intent(in) :: fuel, oxidizer
    real(c_double), intent(in) :: phi
    integer, intent(out), optional :: code
    real(c_double), allocatable :: y(:)
    allocate (y(self%species_count()), source=0.0_c_double)
    call finish(lockstep_mechanism_premixed(self%handle, trim(fuel)//c_null_char, trim(oxidizer)//c_null_char, phi, y), code)
  end function

  subroutine free_mechanism(self)
    class(lockstep_mechanism), intent(inout) :: self
    call lockstep_mechanism_free(self%handle)
    self%handle = c_null_ptr
  end subroutine

  impure elemental subroutine copy_mechanism(self, other)
    class(lockstep_mechanism), intent(inout) :: self
    type(lockstep_mechanism), intent(in) :: other
    if (c_associated(other%handle)) call share_mechanism(other%handle)
    call lockstep_mechanism_free(self%handle)
    self%handle = other%handle
  end subroutine

  ! With cells_first, arrays of species are y(cell, species).
  subroutine create(self, mechanism, options, cells_first, code)
    class(lockstep_reactor), intent(inout) :: self
    type(lockstep_mechanism), intent(in) :: mechanism
    type(lockstep_options), intent(in), optional :: options
    logical, intent(in), optional :: cells_first
    integer, intent(out), optional :: code
    type(c_ptr) :: chosen
    chosen = c_null_ptr
    if (present(options)) chosen = options%handle
    call self%free()
    self%species = mechanism%species_count()
    self%reactions = mechanism%reaction_count()
    self%cell_index = 2
    if (present(cells_first)) self%cell_index = merge(1, 2, cells_first)
    call finish(lockstep_reactor_create(mechanism%handle, chosen, self%handle), code)
  end subroutine

  subroutine free_reactor(self)
    class(lockstep_reactor), intent(inout) :: self
    call lockstep_reactor_free(self%handle)
    self%handle = c_null_ptr
  end subroutine

  impure elemental subroutine copy_reactor(self, other)
    class(lockstep_reactor), intent(inout) :: self
    type(lockstep_reactor), intent(in) :: other
    if (c_associated(other%handle)) call share_reactor(other%handle)
    call lockstep_reactor_free(self%handle)
    self%handle = other%handle
    self%species = other%species
    self%reactions = other%reactions
    self%cell_index = other%cell_index
    self%collective => other%collective
    self%communicator = other%communicator
  end subroutine

  ! Binds what every call has.
  type(binder) function bind_cells(self, temperature, mass_fractions, mask, outcomes) result(arrays)
    class(lockstep_reactor), intent(in) :: self
    real(c_double), target :: temperature(:), mass_fractions(:, :)
    integer(c_int), optional, target :: mask(:)
    type(lockstep_outcome), optional, target :: outcomes(:)
    arrays = binder(self%handle, .true., size(temperature, kind=c_int64_t), self%cell_index)
    call arrays%values(lockstep_temperature, 'temperature', temperature)
    call arrays%table(lockstep_mass_fractions, 'mass_fractions', self%species, mass_fractions)
    call arrays%flags(lockstep_mask, 'mask', mask)
    call arrays%outcomes(outcomes)
  end function

  ! Advances each cell by dt or, if given, by its own cell_dt. lockstep/reactor.hpp says what the
  ! arrays mean.
  subroutine advance(self, dt, temperature, mass_fractions, pressure, density, cell_dt, mask, species_source, &
                     energy_source, step, cost, production, heat_release, outcomes, code, rate_multipliers, delay, &
                     enthalpy, internal_energy, heat_capacity, chemical_time, jacobian, pressure_rise, heat_loss, &
                     wall_temperature, residence_time, feed_temperature, feed_mass_fractions)
    class(lockstep_reactor), intent(inout) :: self
    real(c_double), intent(in) :: dt
    real(c_double), intent(inout), target :: temperature(:), mass_fractions(:, :)
    real(c_double), intent(inout), optional, target :: pressure(:), density(:), step(:), cost(:), &
                                                       production(:, :), heat_release(:), delay(:), enthalpy(:), &
                                                       internal_energy(:), heat_capacity(:), chemical_time(:), jacobian(:, :)
    real(c_double), intent(in), optional, target :: cell_dt(:), species_source(:, :), energy_source(:), rate_multipliers(:, :)
    real(c_double), intent(in), optional, target :: pressure_rise(:), heat_loss(:), wall_temperature(:), residence_time(:), &
                                                    feed_temperature(:), feed_mass_fractions(:, :)
    integer(c_int), intent(in), optional, target :: mask(:)
    type(lockstep_outcome), intent(inout), optional, target :: outcomes(:)
    integer, intent(out), optional :: code
    type(binder) :: arrays
    arrays = bind_cells(self, temperature, mass_fractions, mask, outcomes)
    call arrays%values(lockstep_pressure, 'pressure', pressure)
    call arrays%values(lockstep_density, 'density', density)
    call arrays%values(lockstep_dt, 'cell_dt', cell_dt)
    call arrays%table(lockstep_species_source, 'species_source', self%species, species_source)
    call arrays%values(lockstep_energy_source, 'energy_source', energy_source)
    call arrays%values(lockstep_step, 'step', step)
    call arrays%values(lockstep_cost, 'cost', cost)
    call arrays%table(lockstep_production, 'production', self%species, production)
    call arrays%values(lockstep_heat_release, 'heat_release', heat_release)
    call arrays%table(lockstep_rate_multipliers, 'rate_multipliers', self%reactions, rate_multipliers)
    call arrays%values(lockstep_delay, 'delay', delay)
    call arrays%values(lockstep_enthalpy, 'enthalpy', enthalpy)
    call arrays%values(lockstep_internal_energy, 'internal_energy', internal_energy)
    call arrays%values(lockstep_heat_capacity, 'heat_capacity', heat_capacity)
    call arrays%values(lockstep_chemical_time, 'chemical_time', chemical_time)
    call arrays%table(lockstep_jacobian, 'jacobian', (self%species + 1)**2, jacobian)
    call arrays%values(lockstep_pressure_rise, 'pressure_rise', pressure_rise)
    call arrays%values(lockstep_heat_loss, 'heat_loss', heat_loss)
    call arrays%values(lockstep_wall_temperature, 'wall_temperature', wall_temperature)
    call arrays%values(lockstep_residence_time, 'residence_time', residence_time)
    call arrays%values(lockstep_feed_temperature, 'feed_temperature', feed_temperature)
    call arrays%table(lockstep_feed_mass_fractions, 'feed_mass_fractions', self%species, feed_mass_fractions)
    if (associated(self%collective)) then
      call finish(self%collective(self%handle, arrays%systems, dt, self%communicator), code)
    else
      call finish(lockstep_reactor_advance(self%handle, arrays%systems, dt), code)
    end if
  end subroutine

  ! Sets the temperature, which is also the first guess, from either the energy or the enthalpy.
  subroutine find_temperature(self, temperature, mass_fractions, energy, enthalpy, mask, outcomes, code)
    class(lockstep_reactor), intent(inout) :: self
    real(c_double), intent(inout), target :: temperature(:)
    real(c_double), intent(in), target :: mass_fractions(:, :)
    real(c_double), intent(in), optional, target :: energy(:), enthalpy(:)
    integer(c_int), intent(in), optional, target :: mask(:)
    type(lockstep_outcome), intent(inout), optional, target :: outcomes(:)
    integer, intent(out), optional :: code
    type(binder) :: arrays
    arrays = bind_cells(self, temperature, mass_fractions, mask, outcomes)
    if (present(energy) .eqv. present(enthalpy)) call arrays%refuse('give one of energy and enthalpy')
    if (present(energy)) call arrays%values(lockstep_energy, 'energy', energy)
    if (present(enthalpy)) call arrays%values(lockstep_energy, 'enthalpy', enthalpy)
    if (present(enthalpy)) then
      call finish(lockstep_reactor_temperature_from_enthalpy(self%handle, arrays%systems), code)
    else
      call finish(lockstep_reactor_temperature_from_energy(self%handle, arrays%systems), code)
    end if
  end subroutine
end module

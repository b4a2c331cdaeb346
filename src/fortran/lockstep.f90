! Chemistry from Fortran. Arrays are used where they lie, sections included; species count from 1.
!
! Each procedure that can fail has an optional `code`. Without it, an error stops the program with
! its message, and so does a failed cell.
module lockstep
  use, intrinsic :: iso_c_binding
  use, intrinsic :: iso_fortran_env, only: error_unit
  use lockstep_c
  implicit none
  private
  public :: lockstep_outcome, lockstep_error_message, lockstep_advance_call
  public :: lockstep_success, lockstep_some_failed, lockstep_input_error, lockstep_backend_error, &
    lockstep_out_of_memory, lockstep_internal_error
  public :: lockstep_ok, lockstep_skipped, lockstep_bad_input, lockstep_non_finite, &
    lockstep_step_too_small, lockstep_no_convergence, lockstep_too_many_steps, lockstep_too_many_events

  type, public :: lockstep_mechanism
    type(c_ptr) :: handle = c_null_ptr
  contains
    procedure :: load, load_hydrogen, species_count, species_name, species_index, molecular_weight, premixed
    procedure :: free => free_mechanism
  end type

  type, public :: lockstep_options
    type(c_ptr) :: handle = c_null_ptr
  contains
    procedure :: set
    procedure :: free => free_options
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
    integer, private :: species = 0
    ! Which index of an array of species is the cell's: 2 for y(species, cell).
    integer, private :: cell_index = 2
    ! Set by lockstep_balance, of the module lockstep_mpi.
    procedure(lockstep_advance_call), pointer, nopass :: collective => null()
    integer :: communicator = 0
  contains
    procedure :: create, advance, find_temperature
    procedure :: free => free_reactor
  end type

  interface
    integer(c_size_t) function strlen(text) bind(c)
      import
      type(c_ptr), value :: text
    end function
  end interface

contains

  function from_c(pointer) result(text)
    type(c_ptr), intent(in) :: pointer
    character(:), allocatable :: text
    character(kind=c_char), pointer :: letters(:)
    text = ''
    if (.not. c_associated(pointer)) return
    call c_f_pointer(pointer, letters, [strlen(pointer)])
    text = transfer(letters, repeat(' ', size(letters)))
  end function

  function lockstep_error_message() result(text)
    character(:), allocatable :: text
    text = from_c(lockstep_last_error())
  end function

  subroutine finish(result, code)
    integer(c_int), intent(in) :: result
    integer, intent(out), optional :: code
    if (present(code)) then
      code = result
    else if (result /= lockstep_success) then
      write (error_unit, '(2a)') 'lockstep: error: ', lockstep_error_message()
      error stop 1
    end if
  end subroutine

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

  ! By the names of the command line, as in set('rtol', '1d-8').
  subroutine set(self, name, value, code)
    class(lockstep_options), intent(inout) :: self
    character(*), intent(in) :: name, value
    integer, intent(out), optional :: code
    integer(c_int) :: result
    result = lockstep_success
    if (.not. c_associated(self%handle)) result = lockstep_options_create(self%handle)
    if (result == 0) result = lockstep_options_set(self%handle, trim(name)//c_null_char, trim(value)//c_null_char)
    call finish(result, code)
  end subroutine

  subroutine free_options(self)
    class(lockstep_options), intent(inout) :: self
    call lockstep_options_free(self%handle)
    self%handle = c_null_ptr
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
    self%cell_index = 2
    if (present(cells_first)) self%cell_index = merge(1, 2, cells_first)
    call finish(lockstep_reactor_create(mechanism%handle, chosen, self%handle), code)
  end subroutine

  subroutine free_reactor(self)
    class(lockstep_reactor), intent(inout) :: self
    call lockstep_reactor_free(self%handle)
    self%handle = c_null_ptr
  end subroutine

  integer(c_int64_t) function distance(first, second, bytes)
    type(c_ptr), intent(in) :: first, second
    integer, intent(in) :: bytes
    distance = (transfer(second, 0_c_intptr_t) - transfer(first, 0_c_intptr_t))/bytes
  end function

  ! Binds one array, or removes the binding of one that is absent. Clears `fits` for a wrong shape.
  subroutine attach(self, array, cells, fits, values, table, flags)
    class(lockstep_reactor), intent(in) :: self
    integer(c_int), intent(in) :: array
    integer(c_int64_t), intent(in) :: cells
    logical, intent(inout) :: fits
    real(c_double), optional, target :: values(:), table(:, :)
    integer(c_int), optional, target :: flags(:)
    type(c_ptr) :: data
    integer(c_int64_t) :: strides(2)
    data = c_null_ptr
    strides = 1
    if (present(values)) fits = fits .and. size(values, kind=c_int64_t) == cells
    if (present(flags)) fits = fits .and. size(flags, kind=c_int64_t) == cells
    if (present(table)) fits = fits .and. size(table, self%cell_index, kind=c_int64_t) == cells &
                               .and. size(table, 3 - self%cell_index) == self%species
    if (fits .and. cells > 0) then
      if (present(values)) data = c_loc(values(1))
      if (present(flags)) data = c_loc(flags(1))
      if (present(values) .and. cells > 1) strides = distance(data, c_loc(values(2)), 8)
      if (present(flags) .and. cells > 1) strides = distance(data, c_loc(flags(2)), 4)
      if (present(table)) then
        data = c_loc(table(1, 1))
        if (size(table, 1) > 1) strides(1) = distance(data, c_loc(table(2, 1)), 8)
        if (size(table, 2) > 1) strides(2) = distance(data, c_loc(table(1, 2)), 8)
      end if
    end if
    if (lockstep_reactor_bind(self%handle, array, data, merge(lockstep_int, lockstep_double, present(flags)), &
                              strides(self%cell_index), strides(3 - self%cell_index)) /= 0) fits = .false.
  end subroutine

  ! Binds what every call has. Returns the number of cells or, if a shape is wrong, -1, which the
  ! call refuses on every rank.
  integer(c_int64_t) function attach_cells(self, fits, temperature, mass_fractions, mask, outcomes) result(cells)
    class(lockstep_reactor), intent(in) :: self
    logical, intent(inout) :: fits
    real(c_double), target :: temperature(:), mass_fractions(:, :)
    integer(c_int), optional, target :: mask(:)
    type(lockstep_outcome), optional, target :: outcomes(:)
    type(c_ptr) :: data
    cells = size(temperature, kind=c_int64_t)
    call attach(self, lockstep_temperature, cells, fits, temperature)
    call attach(self, lockstep_mass_fractions, cells, fits, table=mass_fractions)
    call attach(self, lockstep_mask, cells, fits, flags=mask)
    data = c_null_ptr
    if (present(outcomes)) then
      fits = fits .and. size(outcomes, kind=c_int64_t) == cells .and. is_contiguous(outcomes)
      if (fits .and. cells > 0) data = c_loc(outcomes(1))
    end if
    if (lockstep_reactor_bind_outcomes(self%handle, data) /= 0 .or. .not. fits) cells = -1
  end function

  ! Advances each cell by dt or, if given, by its own cell_dt. lockstep/reactor.hpp says what the
  ! arrays mean.
  subroutine advance(self, dt, temperature, mass_fractions, pressure, density, cell_dt, mask, species_source, &
                     energy_source, step, cost, production, heat_release, outcomes, code)
    class(lockstep_reactor), intent(inout) :: self
    real(c_double), intent(in) :: dt
    real(c_double), intent(inout), target :: temperature(:), mass_fractions(:, :)
    real(c_double), intent(inout), optional, target :: pressure(:), density(:), step(:), cost(:), &
                                                       production(:, :), heat_release(:)
    real(c_double), intent(in), optional, target :: cell_dt(:), species_source(:, :), energy_source(:)
    integer(c_int), intent(in), optional, target :: mask(:)
    type(lockstep_outcome), intent(inout), optional, target :: outcomes(:)
    integer, intent(out), optional :: code
    integer(c_int64_t) :: cells
    logical :: fits
    cells = size(temperature, kind=c_int64_t)
    fits = .true.
    call attach(self, lockstep_pressure, cells, fits, pressure)
    call attach(self, lockstep_density, cells, fits, density)
    call attach(self, lockstep_dt, cells, fits, cell_dt)
    call attach(self, lockstep_species_source, cells, fits, table=species_source)
    call attach(self, lockstep_energy_source, cells, fits, energy_source)
    call attach(self, lockstep_step, cells, fits, step)
    call attach(self, lockstep_cost, cells, fits, cost)
    call attach(self, lockstep_production, cells, fits, table=production)
    call attach(self, lockstep_heat_release, cells, fits, heat_release)
    cells = attach_cells(self, fits, temperature, mass_fractions, mask, outcomes)
    if (associated(self%collective)) then
      call finish(self%collective(self%handle, cells, dt, self%communicator), code)
    else
      call finish(lockstep_reactor_advance(self%handle, cells, dt), code)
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
    integer(c_int64_t) :: cells
    logical :: fits
    cells = size(temperature, kind=c_int64_t)
    fits = present(energy) .neqv. present(enthalpy)
    if (present(energy)) call attach(self, lockstep_energy, cells, fits, energy)
    if (present(enthalpy)) call attach(self, lockstep_energy, cells, fits, enthalpy)
    cells = attach_cells(self, fits, temperature, mass_fractions, mask, outcomes)
    if (present(enthalpy)) then
      call finish(lockstep_reactor_temperature_from_enthalpy(self%handle, cells), code)
    else
      call finish(lockstep_reactor_temperature_from_energy(self%handle, cells), code)
    end if
  end subroutine
end module

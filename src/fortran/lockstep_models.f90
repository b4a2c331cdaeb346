! Model files and their solvers. Use the module lockstep.
module lockstep_models
  use, intrinsic :: iso_c_binding
  use lockstep_c
  use lockstep_common
  implicit none
  private

  type, public :: lockstep_model
    type(c_ptr) :: handle = c_null_ptr
  contains
    procedure :: load, state_count, state_name, parameter_count, parameter_name, event_count, event_name
    procedure :: default_parameters, initial_state, add_sensitivities
    procedure :: free => free_model
    procedure, private :: copy_model
    generic :: assignment(=) => copy_model
  end type

  type, public :: lockstep_solver
    type(c_ptr) :: handle = c_null_ptr
    integer, private :: states = 0, parameters = 0
  contains
    procedure :: create, advance
    procedure :: free => free_solver
    procedure, private :: copy_solver
    generic :: assignment(=) => copy_solver
  end type

  procedure(sharing), bind(c, name='lockstep_model_share') :: share_model
  procedure(sharing), bind(c, name='lockstep_solver_share') :: share_solver

contains

  subroutine load(self, file, code)
    class(lockstep_model), intent(inout) :: self
    character(*), intent(in) :: file
    integer, intent(out), optional :: code
    call self%free()
    call finish(lockstep_model_load(trim(file)//c_null_char, self%handle), code)
  end subroutine

  ! Adds, as further states, the derivatives by each name of a list such as 'k1,k2,A'.
  subroutine add_sensitivities(self, names, code)
    class(lockstep_model), intent(inout) :: self
    character(*), intent(in) :: names
    integer, intent(out), optional :: code
    type(c_ptr) :: made
    made = c_null_ptr
    call finish(lockstep_model_with_sensitivities(self%handle, trim(names)//c_null_char, made), code)
    if (.not. c_associated(made)) return
    call self%free()
    self%handle = made
  end subroutine

  integer function state_count(self)
    class(lockstep_model), intent(in) :: self
    state_count = lockstep_model_state_count(self%handle)
  end function

  function state_name(self, number) result(name)
    class(lockstep_model), intent(in) :: self
    integer, intent(in) :: number
    character(:), allocatable :: name
    name = from_c(lockstep_model_state_name(self%handle, number - 1))
  end function

  integer function parameter_count(self)
    class(lockstep_model), intent(in) :: self
    parameter_count = lockstep_model_parameter_count(self%handle)
  end function

  function parameter_name(self, number) result(name)
    class(lockstep_model), intent(in) :: self
    integer, intent(in) :: number
    character(:), allocatable :: name
    name = from_c(lockstep_model_parameter_name(self%handle, number - 1))
  end function

  integer function event_count(self)
    class(lockstep_model), intent(in) :: self
    event_count = lockstep_model_event_count(self%handle)
  end function

  function event_name(self, number) result(name)
    class(lockstep_model), intent(in) :: self
    integer, intent(in) :: number
    character(:), allocatable :: name
    name = from_c(lockstep_model_event_name(self%handle, number - 1))
  end function

  function default_parameters(self) result(parameters)
    class(lockstep_model), intent(in) :: self
    real(c_double), allocatable :: parameters(:)
    allocate (parameters(self%parameter_count()))
    call finish(lockstep_model_default_parameters(self%handle, parameters))
  end function

  ! The state that goes with these parameters, or with the defaults.
  function initial_state(self, parameters) result(state)
    class(lockstep_model), intent(in) :: self
    real(c_double), intent(in), optional :: parameters(:)
    real(c_double), allocatable :: state(:)
    allocate (state(self%state_count()))
    if (present(parameters)) then
      if (size(parameters) /= self%parameter_count()) error stop 'lockstep: error: initial_state needs every parameter'
      call finish(lockstep_model_initial_state(self%handle, parameters, state))
    else
      call finish(lockstep_model_initial_state(self%handle, self%default_parameters(), state))
    end if
  end function

  subroutine free_model(self)
    class(lockstep_model), intent(inout) :: self
    call lockstep_model_free(self%handle)
    self%handle = c_null_ptr
  end subroutine

  impure elemental subroutine copy_model(self, other)
    class(lockstep_model), intent(inout) :: self
    type(lockstep_model), intent(in) :: other
    if (c_associated(other%handle)) call share_model(other%handle)
    call lockstep_model_free(self%handle)
    self%handle = other%handle
  end subroutine

  subroutine create(self, model, options, code)
    class(lockstep_solver), intent(inout) :: self
    type(lockstep_model), intent(in) :: model
    type(lockstep_options), intent(in), optional :: options
    integer, intent(out), optional :: code
    type(lockstep_options) :: chosen
    if (present(options)) chosen%handle = options%handle
    call self%free()
    self%states = model%state_count()
    self%parameters = model%parameter_count()
    call finish(lockstep_solver_create(model%handle, chosen%handle, self%handle), code)
  end subroutine

  subroutine free_solver(self)
    class(lockstep_solver), intent(inout) :: self
    call lockstep_solver_free(self%handle)
    self%handle = c_null_ptr
  end subroutine

  impure elemental subroutine copy_solver(self, other)
    class(lockstep_solver), intent(inout) :: self
    type(lockstep_solver), intent(in) :: other
    if (c_associated(other%handle)) call share_solver(other%handle)
    call lockstep_solver_free(self%handle)
    self%handle = other%handle
    self%states = other%states
    self%parameters = other%parameters
  end subroutine

  ! Binds records(value, record, system), whose first two indices must be contiguous.
  subroutine bind_records(arrays, array, name, values, count, records)
    type(binder), intent(inout) :: arrays
    integer(c_int), intent(in) :: array
    character(*), intent(in) :: name
    integer, intent(in) :: values, count
    real(c_double), target :: records(:, :, :)
    real(c_double), pointer :: table(:, :)
    if (.not. arrays%fits(name, shape(records, c_int64_t), [integer(c_int64_t) :: values, count, arrays%systems])) return
    if (.not. is_contiguous(records)) call arrays%refuse(name//' must be contiguous')
    call c_f_pointer(c_loc(records(1, 1, 1)), table, [int(values, c_int64_t)*count, arrays%systems])
    call arrays%table(array, name, values*count, table)
  end subroutine

  ! Advances states(state, system) in place, with parameters(parameter, system) or else the defaults.
  ! saved(state, time, system) gets the states at the ascending save_times. events(:, record, system)
  ! gets t, the event's number from 1, and the state after it, for as many as it has room for.
  subroutine advance(self, t_start, t_end, states, parameters, starts, ends, save_times, saved, events, step, cost, &
                     outcomes, code)
    class(lockstep_solver), intent(inout) :: self
    real(c_double), intent(in) :: t_start, t_end
    real(c_double), intent(inout), target :: states(:, :)
    real(c_double), intent(in), optional, target :: parameters(:, :), starts(:), ends(:), save_times(:)
    real(c_double), intent(inout), optional, target :: saved(:, :, :), events(:, :, :), step(:), cost(:)
    type(lockstep_outcome), intent(inout), optional, target :: outcomes(:)
    integer, intent(out), optional :: code
    type(binder) :: arrays
    integer(c_int) :: result
    arrays = binder(self%handle, .false., size(states, 2, c_int64_t))
    call arrays%table(lockstep_states, 'states', self%states, states)
    call arrays%table(lockstep_parameters, 'parameters', self%parameters, parameters)
    call arrays%values(lockstep_t_start, 'starts', starts)
    call arrays%values(lockstep_t_end, 'ends', ends)
    call arrays%values(lockstep_step, 'step', step)
    call arrays%values(lockstep_cost, 'cost', cost)
    call arrays%outcomes(outcomes)
    call arrays%values(lockstep_saved, 'saved')
    call arrays%values(lockstep_events, 'events')
    result = lockstep_solver_set_save_times(self%handle, [0.0_c_double], 0)
    if (present(save_times) .neqv. present(saved)) then
      call arrays%refuse('save_times and saved must be given together')
    else if (present(saved)) then
      result = lockstep_solver_set_save_times(self%handle, save_times, size(save_times))
      call bind_records(arrays, lockstep_saved, 'saved', self%states, size(save_times), saved)
    end if
    if (present(events)) then
      result = lockstep_solver_set_event_capacity(self%handle, max(size(events, 2), 1))
      call bind_records(arrays, lockstep_events, 'events', self%states + 2, size(events, 2), events)
      if (.not. arrays%refused) events(2, :, :) = -1
    end if
    result = lockstep_solver_advance(self%handle, arrays%systems, t_start, t_end)
    ! A record that no event has reached gets the number 0.
    if (present(events) .and. .not. arrays%refused) events(2, :, :) = events(2, :, :) + 1
    call finish(result, code)
  end subroutine
end module

! What reactors and solvers share: messages, options, and the binding of arrays. Use the module lockstep.
module lockstep_common
  use, intrinsic :: iso_c_binding
  use, intrinsic :: iso_fortran_env, only: error_unit
  use lockstep_c
  implicit none
  private
  public :: from_c, finish, sharing, lockstep_error_message, lockstep_warning_message

  type, public :: lockstep_options
    type(c_ptr) :: handle = c_null_ptr
  contains
    procedure :: set, set_volume
    procedure :: free => free_options
    procedure, private :: copy_options
    generic :: assignment(=) => copy_options
  end type

  ! Binds the arrays of one call, and removes the binding of each that is absent. A wrong shape is
  ! left with the handle, so that the call itself refuses, and under MPI does so on every rank.
  type, public :: binder
    type(c_ptr) :: handle
    logical :: of_reactor
    integer(c_int64_t) :: systems
    ! Which index of a table is the system's.
    integer :: system_index = 2
    logical :: refused = .false.
  contains
    procedure :: values => bind_values, flags => bind_flags, table => bind_table, outcomes => bind_outcomes
    procedure :: attach, fits, refuse
  end type

  abstract interface
    subroutine sharing(handle) bind(c)
      import
      type(c_ptr), value :: handle
    end subroutine
    integer(c_int) function faulting(handle, message) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: message(*)
    end function
  end interface
  procedure(sharing), bind(c, name='lockstep_options_share') :: share_options
  procedure(faulting), bind(c, name='lockstep_reactor_set_fault') :: set_reactor_fault
  procedure(faulting), bind(c, name='lockstep_solver_set_fault') :: set_solver_fault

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

  ! The warnings of this thread's last advance, or ''.
  function lockstep_warning_message() result(text)
    character(:), allocatable :: text
    text = from_c(lockstep_last_warning())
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

  ! A reactor's volume trace, which is copied.
  subroutine set_volume(self, times, volumes, code)
    class(lockstep_options), intent(inout) :: self
    real(c_double), intent(in) :: times(:), volumes(:)
    integer, intent(out), optional :: code
    integer(c_int) :: result, count
    result = lockstep_success
    count = merge(size(times), 0, size(times) == size(volumes))
    if (.not. c_associated(self%handle)) result = lockstep_options_create(self%handle)
    if (result == 0) result = lockstep_options_set_volume(self%handle, times, volumes, count)
    call finish(result, code)
  end subroutine

  subroutine free_options(self)
    class(lockstep_options), intent(inout) :: self
    call lockstep_options_free(self%handle)
    self%handle = c_null_ptr
  end subroutine

  impure elemental subroutine copy_options(self, other)
    class(lockstep_options), intent(inout) :: self
    type(lockstep_options), intent(in) :: other
    if (c_associated(other%handle)) call share_options(other%handle)
    call lockstep_options_free(self%handle)
    self%handle = other%handle
  end subroutine

  ! The first fault of a call is the one that it reports.
  subroutine refuse(self, message)
    class(binder), intent(inout) :: self
    character(*), intent(in) :: message
    integer(c_int) :: ignored
    if (self%refused) return
    self%refused = .true.
    if (self%of_reactor) then
      ignored = set_reactor_fault(self%handle, message//c_null_char)
    else
      ignored = set_solver_fault(self%handle, message//c_null_char)
    end if
  end subroutine

  ! Whether an array has the shape wanted, and any elements.
  logical function fits(self, name, actual, wanted)
    class(binder), intent(inout) :: self
    character(*), intent(in) :: name
    integer(c_int64_t), intent(in) :: actual(:), wanted(:)
    character(80) :: has, needs
    fits = all(actual == wanted) .and. all(actual > 0)
    if (all(actual == wanted)) return
    write (has, '(*(i0, :, ", "))') actual
    write (needs, '(*(i0, :, ", "))') wanted
    call self%refuse(name//' has the shape ('//trim(has)//'), but must have ('//trim(needs)//')')
  end function

  ! From the addresses of the first element, and of its neighbours in the next system and component.
  subroutine attach(self, array, type, first, next_system, next_component)
    class(binder), intent(inout) :: self
    integer(c_int), intent(in) :: array, type
    type(c_ptr), intent(in) :: first, next_system, next_component
    integer(c_int64_t) :: strides(2)
    integer(c_int) :: ignored
    strides = ([transfer(next_system, 0_c_intptr_t), transfer(next_component, 0_c_intptr_t)] &
               - transfer(first, 0_c_intptr_t))/merge(4, 8, type == lockstep_int)
    ! A handle that is null fails again in the call itself.
    if (self%of_reactor) then
      ignored = lockstep_reactor_bind(self%handle, array, first, type, strides(1), strides(2))
    else
      ignored = lockstep_solver_bind(self%handle, array, first, type, strides(1), strides(2))
    end if
  end subroutine

  subroutine bind_values(self, array, name, values)
    class(binder), intent(inout) :: self
    integer(c_int), intent(in) :: array
    character(*), intent(in) :: name
    real(c_double), optional, target :: values(:)
    call self%attach(array, lockstep_double, c_null_ptr, c_null_ptr, c_null_ptr)
    if (.not. present(values)) return
    if (self%fits(name, shape(values, c_int64_t), [self%systems])) &
      call self%attach(array, lockstep_double, c_loc(values(1)), c_loc(values(min(2, size(values)))), c_loc(values(1)))
  end subroutine

  subroutine bind_flags(self, array, name, flags)
    class(binder), intent(inout) :: self
    integer(c_int), intent(in) :: array
    character(*), intent(in) :: name
    integer(c_int), optional, target :: flags(:)
    call self%attach(array, lockstep_int, c_null_ptr, c_null_ptr, c_null_ptr)
    if (.not. present(flags)) return
    if (self%fits(name, shape(flags, c_int64_t), [self%systems])) &
      call self%attach(array, lockstep_int, c_loc(flags(1)), c_loc(flags(min(2, size(flags)))), c_loc(flags(1)))
  end subroutine

  subroutine bind_table(self, array, name, components, table)
    class(binder), intent(inout) :: self
    integer(c_int), intent(in) :: array
    character(*), intent(in) :: name
    integer, intent(in) :: components
    real(c_double), optional, target :: table(:, :)
    integer(c_int64_t) :: wanted(2)
    type(c_ptr) :: next(2)
    call self%attach(array, lockstep_double, c_null_ptr, c_null_ptr, c_null_ptr)
    if (.not. present(table)) return
    wanted = components
    wanted(self%system_index) = self%systems
    if (.not. self%fits(name, shape(table, c_int64_t), wanted)) return
    next = [c_loc(table(min(2, size(table, 1)), 1)), c_loc(table(1, min(2, size(table, 2))))]
    call self%attach(array, lockstep_double, c_loc(table(1, 1)), next(self%system_index), next(3 - self%system_index))
  end subroutine

  subroutine bind_outcomes(self, outcomes)
    class(binder), intent(inout) :: self
    type(lockstep_outcome), optional, target :: outcomes(:)
    type(c_ptr) :: data
    integer(c_int) :: ignored
    data = c_null_ptr
    if (present(outcomes)) then
      if (.not. is_contiguous(outcomes)) call self%refuse('outcomes must be contiguous')
      if (self%fits('outcomes', shape(outcomes, c_int64_t), [self%systems])) data = c_loc(outcomes(1))
    end if
    if (self%of_reactor) then
      ignored = lockstep_reactor_bind_outcomes(self%handle, data)
    else
      ignored = lockstep_solver_bind_outcomes(self%handle, data)
    end if
  end subroutine
end module

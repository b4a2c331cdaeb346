! Load balancing from Fortran. Link lockstep::mpi as well.
module lockstep_mpi
  use lockstep
  implicit none
  private
  public :: lockstep_balance

  procedure(lockstep_advance_call), bind(c, name='lockstep_reactor_advance_balanced_f') :: advance_balanced

contains

  ! From now on the reactor's advance is collective, and evens out the work by the array `cost`.
  ! With mpi_f08, pass communicator%MPI_VAL.
  subroutine lockstep_balance(reactor, communicator)
    type(lockstep_reactor), intent(inout) :: reactor
    integer, intent(in) :: communicator
    reactor%collective => advance_balanced
    reactor%communicator = communicator
  end subroutine
end module

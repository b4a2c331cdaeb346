program balanced
  use mpi
  use lockstep
  use lockstep_mpi
  implicit none
  type(lockstep_mechanism) :: mechanism
  type(lockstep_reactor) :: reactor
  double precision, allocatable :: T(:), P(:), cost(:), Y(:, :)
  integer :: rank, n, i, ignored

  call MPI_Init(ignored)
  call MPI_Comm_rank(MPI_COMM_WORLD, rank, ignored)
  n = merge(20, 0, rank == 0)
  call mechanism%load_hydrogen()
  call reactor%create(mechanism)
  call lockstep_balance(reactor, MPI_COMM_WORLD)
  allocate (T(n), source=1000d0)
  allocate (P(n), source=101325d0)
  allocate (cost(n), source=0d0)
  Y = spread(mechanism%premixed('H2', 'O2:1,N2:3.76', 1d0), 2, n)
  do i = 1, 10
    call reactor%advance(1d-4, T, Y, pressure=P, cost=cost)
  end do
  if (rank == 0) print '(f8.3)', T(1)
  call MPI_Finalize(ignored)
end program

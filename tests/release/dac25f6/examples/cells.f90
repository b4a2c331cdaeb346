program cells
  use lockstep
  implicit none
  integer, parameter :: n = 4
  type(lockstep_mechanism) :: mechanism
  type(lockstep_options) :: options
  type(lockstep_reactor) :: reactor
  double precision :: T(n), P(n), h(n)
  double precision, allocatable :: Y(:, :)
  integer :: i

  call mechanism%load_hydrogen()  ! or mechanism%load('gri30.yaml')
  call options%set('rtol', '1d-8')
  call reactor%create(mechanism, options)

  T = [(900 + 100*i, i=1, n)]
  P = 101325
  Y = spread(mechanism%premixed('H2', 'O2:1,N2:3.76', 1d0), 2, n)
  h = 0
  do i = 1, 100
    call reactor%advance(1d-5, T, Y, pressure=P, step=h)
  end do
  print '(f8.3)', T

  call reactor%free()
  call options%free()
  call mechanism%free()
end program

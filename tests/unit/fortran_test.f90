! Sections, the other order of indices, and errors, through the Fortran module.
program fortran_test
  use lockstep
  implicit none
  type(lockstep_mechanism) :: mechanism
  type(lockstep_reactor) :: plain, transposed
  type(lockstep_outcome) :: outcomes(3)
  double precision :: T(3), P(3), Y(9, 3), state(6, 11)
  integer :: code, i

  call mechanism%load('no-such-file.yaml', code=code)
  if (code /= lockstep_input_error .or. index(lockstep_error_message(), 'no-such-file.yaml') == 0) error stop 1
  call mechanism%load_hydrogen()
  if (mechanism%species_name(mechanism%species_index('H2O')) /= 'H2O' .or. mechanism%species_index('Xe') /= 0) error stop 2
  if (abs(mechanism%molecular_weight(1) - 2.016d0) > 1d-12) error stop 3
  call plain%create(mechanism)
  call transposed%create(mechanism, cells_first=.true.)

  T = [1200, 1300, 1400]
  P = 1d5
  Y = spread(mechanism%premixed('H2', 'O2:1,N2:3.76', 1d0), 2, 3)
  state = -1
  do i = 1, 3
    state(2*i, :) = [T(i), P(i), Y(:, i)]
  end do
  call plain%advance(1d-4, T, Y, pressure=P, mask=[1, 0, 1], outcomes=outcomes)
  call transposed%advance(0d0, state(2::2, 1), state(2::2, 3:), pressure=state(2::2, 2), cell_dt=[1d-4, 0d0, 1d-4])
  if (T(1) < 2000 .or. outcomes(2)%status /= lockstep_skipped .or. outcomes(3)%steps < 10) error stop 4
  if (any(abs(state(2::2, 1) - T) > 0) .or. any(abs(transpose(state(2::2, 3:)) - Y) > 0)) error stop 5
  if (any(state(1::2, :) > -1)) error stop 6

  ! Elements in their standard state have no enthalpy at 298.15 K.
  call plain%find_temperature(T(2:2), Y(:, 2:2), enthalpy=[0d0])
  if (abs(T(2) - 298.15d0) > 0.1d0) error stop 7
  call plain%advance(1d-4, T, Y(:8, :), pressure=P, code=code)
  if (code /= lockstep_input_error) error stop 8
  call plain%free()
  call transposed%free()
  call mechanism%free()
end program

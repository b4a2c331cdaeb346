! Sections, the other order of indices, copies, errors and models, with floating-point traps on.
program fortran_test
  use lockstep
  implicit none
  type(lockstep_mechanism) :: mechanism
  type(lockstep_reactor) :: plain, transposed, copies(2)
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
  if (lockstep_error_message() /= 'mass_fractions has the shape (8, 3), but must have (9, 3)') error stop 9

  copies = plain
  call plain%free()
  call copies(1)%free()
  T(1) = 20000
  call copies(2)%advance(1d-12, T, Y, pressure=P)
  if (index(lockstep_warning_message(), 'thermo fits') == 0) error stop 10
  call copies(2)%free()
  call laboratory()
  call dose()
  call rates_of_cold_air()
  call double_every_rate()
  call transposed%free()
  call mechanism%free()
contains
  ! The gut empties at the rate p(3), and gets a tablet every 8 hours.
  ! That halves the delay.
  subroutine double_every_rate()
    type(lockstep_options) :: options
    type(lockstep_reactor) :: reactor
    real(8) :: kelvin(2), pascal(2), delay(2), fractions(9, 2)
    real(8), allocatable :: factors(:, :)
    allocate (factors(mechanism%reaction_count(), 2))
    call options%set('criterion', 'peak:HO2')
    call reactor%create(mechanism, options)
    kelvin = 1100
    pascal = 1d5
    fractions = spread(mechanism%premixed('H2', 'O2:1,N2:3.76', 1d0), 2, 2)
    factors(:, 1) = 1
    factors(:, 2) = 2
    call reactor%advance(1d-3, kelvin, fractions, pressure=pascal, rate_multipliers=factors, delay=delay)
    if (abs(delay(1)/delay(2) - 2) > 1d-3) error stop 'rate multipliers'
    if (index(mechanism%equation(1), '<=>') == 0) error stop 'equation'
    call reactor%free()
    call options%free()
  end subroutine

  ! Nothing reacts, and a gas of two-atom molecules has a cp of 7/2 R.
  subroutine rates_of_cold_air()
    real(8) :: kelvin(1), pascal(1), rho(1), fractions(9, 1), h(1), e(1), cp(1), time(1), jacobian(100, 1)
    kelvin = 298.15d0
    pascal = 1d5
    rho = 0
    fractions = 0
    fractions(mechanism%species_index('N2'), 1) = 1
    jacobian = 1
    call plain%create(mechanism)
    call plain%advance(0d0, kelvin, fractions, pressure=pascal, density=rho, enthalpy=h, internal_energy=e, &
                       heat_capacity=cp, chemical_time=time, jacobian=jacobian)
    if (abs((h(1) - e(1))*rho(1)/pascal(1) - 1) > 1d-12) error stop 'enthalpy and energy'
    if (abs(cp(1)*kelvin(1)/(h(1) - e(1)) - 3.5d0) > 1d-2) error stop 'heat capacity'
    if (time(1) < 1d30 .or. abs(jacobian(100, 1)) > 0) error stop 'chemical time and Jacobian'
    call plain%free()
  end subroutine

  ! Hot nitrogen is washed out by cold, and then compressed to half its volume.
  subroutine laboratory()
    type(lockstep_options) :: stirred, piston
    type(lockstep_reactor) :: reactor
    real(8) :: kelvin(1), pascal(1), fractions(9, 1)
    kelvin = 900
    pascal = 1d5
    fractions = 0
    fractions(mechanism%species_index('N2'), 1) = 1
    call stirred%set('reactor', 'stirred')
    call stirred%set('steady', 'true')
    call reactor%create(mechanism, stirred)
    call reactor%advance(0d0, kelvin, fractions, pressure=pascal, residence_time=[1d0], feed_temperature=[3d2])
    if (abs(kelvin(1) - 300) > 1d-6) error stop 'stirred'
    call piston%set_volume([0d0, 1d0], [2d0, 1d0])
    call reactor%create(mechanism, piston)
    call reactor%advance(1d0, kelvin, fractions, pressure=pascal)
    if (abs(kelvin(1) - 300*2**0.4d0) > 1 .or. abs(pascal(1)/kelvin(1) - 2d5/300) > 1d-2) error stop 'piston'
    call reactor%free()
    call stirred%free()
    call piston%free()
  end subroutine

  subroutine dose()
    type(lockstep_model) :: model
    type(lockstep_solver) :: solver
    character(4096) :: file
    double precision :: y(2, 2), p(6, 2), saved(2, 1, 2), events(4, 9, 2)
    call get_command_argument(1, file)
    call model%load(file)
    call solver%create(model)
    p = spread(model%default_parameters(), 2, 2)
    p(3, 2) = 0.5d0
    y = spread(model%initial_state(), 2, 2)
    call solver%advance(0d0, 9d0, y, p, save_times=[2d0], saved=saved, events=events)
    if (any(abs(saved(1, 1, :) - 100*exp(-2*p(3, :))) > 1d-3)) error stop 11
    if (abs(events(1, 3, 1) - 8) > 1d-9 .or. model%event_name(nint(events(2, 3, 1))) /= 'tablet') error stop 12
    if (nint(events(2, 9, 1)) /= 0) error stop 13
    call solver%advance(0d0, 1d0, y, p(:4, :), code=code)
    if (index(lockstep_error_message(), 'parameters has the shape (4, 2)') == 0) error stop 14
    call model%add_sensitivities('clearance')
    if (index(model%state_name(model%state_count()), '/dclearance') == 0) error stop 'sensitivities'
    call solver%free()
    call model%free()
  end subroutine
end program

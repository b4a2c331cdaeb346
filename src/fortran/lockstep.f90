! Lockstep from Fortran. Arrays are used where they lie, sections included; everything counts from 1.
!
! Each procedure that can fail has an optional `code`. Without it, an error stops the program with
! its message, and so does a failed system. Assignment shares an object, which lasts until every
! variable that holds it has been freed.
module lockstep
  use lockstep_c, only: lockstep_outcome, lockstep_success, lockstep_some_failed, lockstep_input_error, &
    lockstep_backend_error, lockstep_out_of_memory, lockstep_internal_error, lockstep_ok, lockstep_skipped, &
    lockstep_bad_input, lockstep_non_finite, lockstep_step_too_small, lockstep_no_convergence, &
    lockstep_too_many_steps, lockstep_too_many_events, lockstep_impossible_state, lockstep_not_steady
  use lockstep_common, only: lockstep_options, lockstep_error_message, lockstep_warning_message
  use lockstep_chemistry
  use lockstep_models
  implicit none
end module

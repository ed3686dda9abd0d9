! Relaxes two Lennard-Jones atoms twice: as atoms, with their frequency, and as a field with its Jacobian.
module pair
  use staycourse
  implicit none
contains
  ! The force on the distance r.
  subroutine force(context, r, out) bind(c)
    type(c_ptr), value :: context
    real(c_double), intent(in) :: r(1)
    real(c_double), intent(out) :: out(1)
    if (c_associated(context)) error stop "no context was given"
    out = 48/r**13 - 24/r**7
  end subroutine

  ! With more variables, out(j, i) is the derivative of component i by coordinate j.
  subroutine jacobian(context, r, out) bind(c)
    type(c_ptr), value :: context
    real(c_double), intent(in) :: r(1)
    real(c_double), intent(out) :: out(1, 1)
    if (c_associated(context)) error stop "no context was given"
    out = 168/r(1)**8 - 624/r(1)**14
  end subroutine
end module

program dimer
  use pair
  implicit none

  integer(c_size_t), parameter :: one = 1, two = 2, n = 6
  type(c_ptr) :: search
  type(staycourse_details) :: details
  real(c_double) :: x(3, 2), forces(3, 2), r(1), push(1), eigenvalues(2, n), frequency(1)
  integer(c_int32_t) :: event, is_measured

  x = 0
  x(1, 2) = 1.2_c_double
  call check(staycourse_new_atoms([18, 18], two, search))
  call check(staycourse_set_number(search, "stop.unstable"//c_null_char, 0.0_c_double))
  call check(staycourse_set_number(search, "stop.tolerance"//c_null_char, 1e-6_c_double))
  call check(staycourse_set_choice(search, "atoms.verify"//c_null_char, "true"//c_null_char))
  call check(staycourse_solve(search, x, n))
  do
    call check(staycourse_ask(search, event))
    if (event == STAYCOURSE_FOUND .or. event == STAYCOURSE_ENDED) exit
    if (event /= STAYCOURSE_NEED_FIELD) cycle
    call check(staycourse_field_points(search, x, n))
    r = norm2(x(:, 2) - x(:, 1))
    call force(c_null_ptr, r, push)
    forces(:, 2) = push(1)*(x(:, 2) - x(:, 1))/r(1)
    forces(:, 1) = -forces(:, 2)
    call check(staycourse_tell_field(search, forces, n, 4/r**12 - 4/r**6, one))
  end do
  call check(staycourse_equilibrium(search, x, n, eigenvalues, 2*n, details))
  call check(staycourse_frequencies(search, frequency, one, is_measured))
  print "(a, f7.4, a, i0)", "length", norm2(x(:, 2) - x(:, 1)), ", wavenumber ", nint(frequency(1))
  call staycourse_free(search)

  call check(staycourse_new(one, one, 0_c_size_t, search))
  call check(staycourse_use_flat_space(search))
  call check(staycourse_use_field(search, c_funloc(force), c_funloc(jacobian), c_null_ptr))
  call check(staycourse_solve(search, [1.15_c_double], one))
  do
    call check(staycourse_ask(search, event))
    if (event == STAYCOURSE_FOUND .or. event == STAYCOURSE_ENDED) exit
  end do
  call check(staycourse_equilibrium(search, r, one, eigenvalues, two, details))
  print "(a, f7.4, a, f9.4)", "length", r, ", eigenvalue", eigenvalues(1, 1)
  call staycourse_free(search)

contains

  subroutine check(status)
    integer(c_int32_t), intent(in) :: status
    if (status /= STAYCOURSE_OK) error stop staycourse_text(staycourse_message(search))
  end subroutine
end program

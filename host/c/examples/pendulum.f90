! Maps the equilibria of a damped pendulum under a steady torque, whose angle repeats.
program pendulum
  use staycourse
  implicit none

  integer(c_size_t), parameter :: n = 2, none = 0
  real(c_double), parameter :: pi = acos(-1.0_c_double)
  type(c_ptr) :: search
  type(staycourse_details) :: details
  real(c_double), allocatable :: points(:, :), rates(:, :)
  real(c_double) :: point(n), eigenvalues(2, n)
  integer(c_size_t) :: count, i
  integer(c_int32_t) :: event

  call check(staycourse_new(n, n, none, search))
  call check(staycourse_use_flat_space(search))
  call check(staycourse_set_periods(search, [2*pi, 0.0_c_double], n))
  call check(staycourse_set_number(search, "stop.evaluations"//c_null_char, 1e5_c_double))
  call check(staycourse_explore(search, [1.0_c_double, 0.5_c_double], n, 16_c_size_t))

  do
    call check(staycourse_ask(search, event))
    if (event == STAYCOURSE_ENDED) exit
    if (event /= STAYCOURSE_NEED_FIELD) cycle
    call check(staycourse_field_count(search, count))
    allocate (points(n, count), rates(n, count))
    call check(staycourse_field_points(search, points, n*count))
    rates(1, :) = points(2, :)
    rates(2, :) = 0.5_c_double - sin(points(1, :)) - points(2, :)
    call check(staycourse_tell_field(search, rates, n*count, energies_len=none))
    deallocate (points, rates)
  end do

  call check(staycourse_equilibrium_count(search, count))
  do i = 0, count - 1
    call check(staycourse_select(search, i))
    call check(staycourse_equilibrium(search, point, n, eigenvalues, 2*n, details))
    print "(a, f9.4, a, i0)", "degrees", point(1)*180/pi, ", unstable ", details%unstable
  end do
  print "(a)", staycourse_text(staycourse_status(search))
  call staycourse_free(search)

contains

  subroutine check(status)
    integer(c_int32_t), intent(in) :: status
    if (status /= STAYCOURSE_OK) error stop staycourse_text(staycourse_message(search))
  end subroutine
end program

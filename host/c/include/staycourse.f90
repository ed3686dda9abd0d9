! The Fortran interface of staycourse. Generated from staycourse.h, which documents each call:
! RENEW=1 cargo test -p staycourse-c
!
! Lengths are integer(c_size_t), and indices count from 0. An array of shape (n, count) holds one point after another.
! End each string with c_null_char. Leave out an optional array where C takes a null pointer, and give 0 as its length.
module staycourse
  use, intrinsic :: iso_c_binding
  implicit none

  integer(c_int32_t), parameter :: STAYCOURSE_OK = 0
  integer(c_int32_t), parameter :: STAYCOURSE_NULL_POINTER = -1
  integer(c_int32_t), parameter :: STAYCOURSE_WRONG_LENGTH = -2
  integer(c_int32_t), parameter :: STAYCOURSE_NOT_FINITE = -3
  integer(c_int32_t), parameter :: STAYCOURSE_BAD_SETTING = -4
  integer(c_int32_t), parameter :: STAYCOURSE_BAD_SAMPLES = -5
  integer(c_int32_t), parameter :: STAYCOURSE_OUT_OF_TURN = -6
  integer(c_int32_t), parameter :: STAYCOURSE_NO_MEMORY = -7
  integer(c_int32_t), parameter :: STAYCOURSE_INTERNAL_ERROR = -8
  integer(c_int32_t), parameter :: STAYCOURSE_ADVANCED = 1
  integer(c_int32_t), parameter :: STAYCOURSE_NEED_SAMPLES = 2
  integer(c_int32_t), parameter :: STAYCOURSE_NEED_FIELD = 3
  integer(c_int32_t), parameter :: STAYCOURSE_FOUND = 4
  integer(c_int32_t), parameter :: STAYCOURSE_ENDED = 5
  integer(c_int32_t), parameter :: STAYCOURSE_RESTARTED = 6
  integer(c_int32_t), parameter :: STAYCOURSE_SINK = 0
  integer(c_int32_t), parameter :: STAYCOURSE_SOURCE = 1
  integer(c_int32_t), parameter :: STAYCOURSE_SADDLE = 2
  integer(c_int32_t), parameter :: STAYCOURSE_CENTER = 3
  integer(c_int32_t), parameter :: STAYCOURSE_DEGENERATE = 4
  integer(c_int32_t), parameter :: STAYCOURSE_FOLD = 0
  integer(c_int32_t), parameter :: STAYCOURSE_CROSSING = 1
  integer(c_int32_t), parameter :: STAYCOURSE_HOPF = 2
  integer(c_int32_t), parameter :: STAYCOURSE_FLIP = 3
  integer(c_int32_t), parameter :: STAYCOURSE_TORUS = 4
  integer(c_int32_t), parameter :: STAYCOURSE_KINK = 5
  integer(c_int32_t), parameter :: STAYCOURSE_DOUBTFUL = 6

  ! StaycourseEquilibrium
  type, bind(c) :: staycourse_details
    real(c_double) :: error
    real(c_double) :: residual
    real(c_double) :: arc_length
    real(c_double) :: energy
    integer(c_int32_t) :: has_energy
    integer(c_int32_t) :: kind
    integer(c_int32_t) :: unstable
    integer(c_int32_t) :: isolated
  end type

  interface
    function staycourse_ask( &
        search, event) bind(c)
      import
      integer(c_int32_t) :: staycourse_ask
      type(c_ptr), value :: search
      integer(c_int32_t), intent(out) :: event
    end function

    function staycourse_request( &
        search, center, center_len, radius, count, seed) bind(c)
      import
      integer(c_int32_t) :: staycourse_request
      type(c_ptr), value :: search
      real(c_double), intent(out) :: center(*)
      integer(c_size_t), value :: center_len
      real(c_double), intent(out) :: radius
      integer(c_size_t), intent(out) :: count
      integer(c_int32_t), intent(out) :: seed
    end function

    function staycourse_tell_samples( &
        search, points, points_len, vectors, vectors_len, energies, energies_len) bind(c)
      import
      integer(c_int32_t) :: staycourse_tell_samples
      type(c_ptr), value :: search
      real(c_double), intent(in) :: points(*)
      integer(c_size_t), value :: points_len
      real(c_double), intent(in) :: vectors(*)
      integer(c_size_t), value :: vectors_len
      real(c_double), intent(in), optional :: energies(*)
      integer(c_size_t), value :: energies_len
    end function

    function staycourse_field_count( &
        search, count) bind(c)
      import
      integer(c_int32_t) :: staycourse_field_count
      type(c_ptr), value :: search
      integer(c_size_t), intent(out) :: count
    end function

    function staycourse_field_points( &
        search, points, points_len) bind(c)
      import
      integer(c_int32_t) :: staycourse_field_points
      type(c_ptr), value :: search
      real(c_double), intent(out) :: points(*)
      integer(c_size_t), value :: points_len
    end function

    function staycourse_tell_field( &
        search, vectors, vectors_len, energies, energies_len) bind(c)
      import
      integer(c_int32_t) :: staycourse_tell_field
      type(c_ptr), value :: search
      real(c_double), intent(in) :: vectors(*)
      integer(c_size_t), value :: vectors_len
      real(c_double), intent(in), optional :: energies(*)
      integer(c_size_t), value :: energies_len
    end function

    function staycourse_tell_field_where_defined( &
        search, vectors, vectors_len, energies, energies_len) bind(c)
      import
      integer(c_int32_t) :: staycourse_tell_field_where_defined
      type(c_ptr), value :: search
      real(c_double), intent(in) :: vectors(*)
      integer(c_size_t), value :: vectors_len
      real(c_double), intent(in), optional :: energies(*)
      integer(c_size_t), value :: energies_len
    end function

    function staycourse_decline( &
        search) bind(c)
      import
      integer(c_int32_t) :: staycourse_decline
      type(c_ptr), value :: search
    end function

    function staycourse_new_atoms( &
        numbers, numbers_len, search) bind(c)
      import
      integer(c_int32_t) :: staycourse_new_atoms
      integer(c_int32_t), intent(in) :: numbers(*)
      integer(c_size_t), value :: numbers_len
      type(c_ptr), intent(out) :: search
    end function

    function staycourse_set_masses( &
        search, masses, masses_len) bind(c)
      import
      integer(c_int32_t) :: staycourse_set_masses
      type(c_ptr), value :: search
      real(c_double), intent(in), optional :: masses(*)
      integer(c_size_t), value :: masses_len
    end function

    function staycourse_set_lattice( &
        search, lattice, lattice_len) bind(c)
      import
      integer(c_int32_t) :: staycourse_set_lattice
      type(c_ptr), value :: search
      real(c_double), intent(in), optional :: lattice(*)
      integer(c_size_t), value :: lattice_len
    end function

    function staycourse_set_fixed_atoms( &
        search, fixed, fixed_len) bind(c)
      import
      integer(c_int32_t) :: staycourse_set_fixed_atoms
      type(c_ptr), value :: search
      integer(c_size_t), intent(in), optional :: fixed(*)
      integer(c_size_t), value :: fixed_len
    end function

    function staycourse_set_fixed_bonds( &
        search, bonds, bonds_len, lengths, lengths_len) bind(c)
      import
      integer(c_int32_t) :: staycourse_set_fixed_bonds
      type(c_ptr), value :: search
      integer(c_size_t), intent(in), optional :: bonds(*)
      integer(c_size_t), value :: bonds_len
      real(c_double), intent(in), optional :: lengths(*)
      integer(c_size_t), value :: lengths_len
    end function

    function staycourse_frequencies( &
        search, frequencies, frequencies_len, is_measured) bind(c)
      import
      integer(c_int32_t) :: staycourse_frequencies
      type(c_ptr), value :: search
      real(c_double), intent(out) :: frequencies(*)
      integer(c_size_t), value :: frequencies_len
      integer(c_int32_t), intent(out) :: is_measured
    end function

    function staycourse_branches( &
        search, field, jacobian, context, point, point_len, low, high) bind(c)
      import
      integer(c_int32_t) :: staycourse_branches
      type(c_ptr), value :: search
      type(c_funptr), value :: field
      type(c_funptr), value :: jacobian
      type(c_ptr), value :: context
      real(c_double), intent(in) :: point(*)
      integer(c_size_t), value :: point_len
      real(c_double), value :: low
      real(c_double), value :: high
    end function

    function staycourse_diagram( &
        search, branches, bifurcations) bind(c)
      import
      integer(c_int32_t) :: staycourse_diagram
      type(c_ptr), value :: search
      integer(c_size_t), intent(out) :: branches
      integer(c_size_t), intent(out) :: bifurcations
    end function

    function staycourse_branch( &
        search, branch, count, closed, whole) bind(c)
      import
      integer(c_int32_t) :: staycourse_branch
      type(c_ptr), value :: search
      integer(c_size_t), value :: branch
      integer(c_size_t), intent(out) :: count
      integer(c_int32_t), intent(out) :: closed
      integer(c_int32_t), intent(out) :: whole
    end function

    function staycourse_branch_point( &
        search, branch, index, point, point_len, unstable) bind(c)
      import
      integer(c_int32_t) :: staycourse_branch_point
      type(c_ptr), value :: search
      integer(c_size_t), value :: branch
      integer(c_size_t), value :: index
      real(c_double), intent(out) :: point(*)
      integer(c_size_t), value :: point_len
      integer(c_int32_t), intent(out) :: unstable
    end function

    function staycourse_bifurcation( &
        search, index, point, point_len, errors, errors_len, kind, frequency, supercritical) bind(c)
      import
      integer(c_int32_t) :: staycourse_bifurcation
      type(c_ptr), value :: search
      integer(c_size_t), value :: index
      real(c_double), intent(out) :: point(*)
      integer(c_size_t), value :: point_len
      real(c_double), intent(out) :: errors(*)
      integer(c_size_t), value :: errors_len
      integer(c_int32_t), intent(out) :: kind
      real(c_double), intent(out) :: frequency
      integer(c_int32_t), intent(out) :: supercritical
    end function

    function staycourse_set_algebraic( &
        search, flags, flags_len) bind(c)
      import
      integer(c_int32_t) :: staycourse_set_algebraic
      type(c_ptr), value :: search
      integer(c_int32_t), intent(in) :: flags(*)
      integer(c_size_t), value :: flags_len
    end function

    function staycourse_settle( &
        search, point, point_len) bind(c)
      import
      integer(c_int32_t) :: staycourse_settle
      type(c_ptr), value :: search
      real(c_double), intent(in) :: point(*)
      integer(c_size_t), value :: point_len
    end function

    function staycourse_motion( &
        search, period, flags, flags_len) bind(c)
      import
      integer(c_int32_t) :: staycourse_motion
      type(c_ptr), value :: search
      real(c_double), intent(out) :: period
      integer(c_int32_t), intent(out) :: flags(*)
      integer(c_size_t), value :: flags_len
    end function

    function staycourse_new( &
        n, m, k, search) bind(c)
      import
      integer(c_int32_t) :: staycourse_new
      integer(c_size_t), value :: n
      integer(c_size_t), value :: m
      integer(c_size_t), value :: k
      type(c_ptr), intent(out) :: search
    end function

    function staycourse_clone( &
        search, copy) bind(c)
      import
      integer(c_int32_t) :: staycourse_clone
      type(c_ptr), value :: search
      type(c_ptr), intent(out) :: copy
    end function

    subroutine staycourse_free( &
        search) bind(c)
      import
      type(c_ptr), value :: search
    end subroutine

    function staycourse_message( &
        search) bind(c)
      import
      type(c_ptr) :: staycourse_message
      type(c_ptr), value :: search
    end function

    function staycourse_version( &
        ) bind(c)
      import
      type(c_ptr) :: staycourse_version
    end function

    function staycourse_use_flat_space( &
        search) bind(c)
      import
      integer(c_int32_t) :: staycourse_use_flat_space
      type(c_ptr), value :: search
    end function

    function staycourse_use_constraints( &
        search, constraints, context) bind(c)
      import
      integer(c_int32_t) :: staycourse_use_constraints
      type(c_ptr), value :: search
      type(c_funptr), value :: constraints
      type(c_ptr), value :: context
    end function

    function staycourse_use_field( &
        search, field, jacobian, context) bind(c)
      import
      integer(c_int32_t) :: staycourse_use_field
      type(c_ptr), value :: search
      type(c_funptr), value :: field
      type(c_funptr), value :: jacobian
      type(c_ptr), value :: context
    end function

    function staycourse_set_seed( &
        search, seed) bind(c)
      import
      integer(c_int32_t) :: staycourse_set_seed
      type(c_ptr), value :: search
      integer(c_int64_t), value :: seed
    end function

    function staycourse_set_number( &
        search, key, value) bind(c)
      import
      integer(c_int32_t) :: staycourse_set_number
      type(c_ptr), value :: search
      character(kind=c_char), intent(in) :: key(*)
      real(c_double), value :: value
    end function

    function staycourse_set_choice( &
        search, key, word) bind(c)
      import
      integer(c_int32_t) :: staycourse_set_choice
      type(c_ptr), value :: search
      character(kind=c_char), intent(in) :: key(*)
      character(kind=c_char), intent(in) :: word(*)
    end function

    function staycourse_set_bounds( &
        search, bounds, bounds_len) bind(c)
      import
      integer(c_int32_t) :: staycourse_set_bounds
      type(c_ptr), value :: search
      real(c_double), intent(in), optional :: bounds(*)
      integer(c_size_t), value :: bounds_len
    end function

    function staycourse_set_periods( &
        search, periods, periods_len) bind(c)
      import
      integer(c_int32_t) :: staycourse_set_periods
      type(c_ptr), value :: search
      real(c_double), intent(in), optional :: periods(*)
      integer(c_size_t), value :: periods_len
    end function

    function staycourse_set_scales( &
        search, scales, scales_len) bind(c)
      import
      integer(c_int32_t) :: staycourse_set_scales
      type(c_ptr), value :: search
      real(c_double), intent(in), optional :: scales(*)
      integer(c_size_t), value :: scales_len
    end function

    function staycourse_set_totals( &
        search, totals, totals_len) bind(c)
      import
      integer(c_int32_t) :: staycourse_set_totals
      type(c_ptr), value :: search
      real(c_double), intent(in), optional :: totals(*)
      integer(c_size_t), value :: totals_len
    end function

    function staycourse_point( &
        search, point, point_len) bind(c)
      import
      integer(c_int32_t) :: staycourse_point
      type(c_ptr), value :: search
      real(c_double), intent(out) :: point(*)
      integer(c_size_t), value :: point_len
    end function

    function staycourse_equilibrium( &
        search, point, point_len, eigenvalues, eigenvalues_len, details) bind(c)
      import
      integer(c_int32_t) :: staycourse_equilibrium
      type(c_ptr), value :: search
      real(c_double), intent(out) :: point(*)
      integer(c_size_t), value :: point_len
      real(c_double), intent(out) :: eigenvalues(*)
      integer(c_size_t), value :: eigenvalues_len
      type(staycourse_details), intent(out) :: details
    end function

    function staycourse_errors( &
        search, errors, errors_len) bind(c)
      import
      integer(c_int32_t) :: staycourse_errors
      type(c_ptr), value :: search
      real(c_double), intent(out) :: errors(*)
      integer(c_size_t), value :: errors_len
    end function

    function staycourse_eigenvalue_count( &
        search, count) bind(c)
      import
      integer(c_int32_t) :: staycourse_eigenvalue_count
      type(c_ptr), value :: search
      integer(c_size_t), intent(out) :: count
    end function

    function staycourse_eigenvalue_errors( &
        search, errors, errors_len) bind(c)
      import
      integer(c_int32_t) :: staycourse_eigenvalue_errors
      type(c_ptr), value :: search
      real(c_double), intent(out) :: errors(*)
      integer(c_size_t), value :: errors_len
    end function

    function staycourse_eigenvector( &
        search, index, vector, vector_len) bind(c)
      import
      integer(c_int32_t) :: staycourse_eigenvector
      type(c_ptr), value :: search
      integer(c_size_t), value :: index
      real(c_double), intent(out) :: vector(*)
      integer(c_size_t), value :: vector_len
    end function

    function staycourse_total_count( &
        search, count) bind(c)
      import
      integer(c_int32_t) :: staycourse_total_count
      type(c_ptr), value :: search
      integer(c_size_t), intent(out) :: count
    end function

    function staycourse_total( &
        search, index, coefficients, coefficients_len, value) bind(c)
      import
      integer(c_int32_t) :: staycourse_total
      type(c_ptr), value :: search
      integer(c_size_t), value :: index
      real(c_double), intent(out) :: coefficients(*)
      integer(c_size_t), value :: coefficients_len
      real(c_double), intent(out) :: value
    end function

    function staycourse_equilibrium_count( &
        search, count) bind(c)
      import
      integer(c_int32_t) :: staycourse_equilibrium_count
      type(c_ptr), value :: search
      integer(c_size_t), intent(out) :: count
    end function

    function staycourse_select( &
        search, index) bind(c)
      import
      integer(c_int32_t) :: staycourse_select
      type(c_ptr), value :: search
      integer(c_size_t), value :: index
    end function

    function staycourse_connection_count( &
        search, count) bind(c)
      import
      integer(c_int32_t) :: staycourse_connection_count
      type(c_ptr), value :: search
      integer(c_size_t), intent(out) :: count
    end function

    function staycourse_connections( &
        search, ends, ends_len) bind(c)
      import
      integer(c_int32_t) :: staycourse_connections
      type(c_ptr), value :: search
      integer(c_size_t), intent(out) :: ends(*)
      integer(c_size_t), value :: ends_len
    end function

    function staycourse_digest( &
        search, digest) bind(c)
      import
      integer(c_int32_t) :: staycourse_digest
      type(c_ptr), value :: search
      integer(c_int64_t), intent(out) :: digest
    end function

    function staycourse_evaluations( &
        search, count) bind(c)
      import
      integer(c_int32_t) :: staycourse_evaluations
      type(c_ptr), value :: search
      integer(c_int64_t), intent(out) :: count
    end function

    function staycourse_status( &
        search) bind(c)
      import
      type(c_ptr) :: staycourse_status
      type(c_ptr), value :: search
    end function

    function staycourse_new_matrix_free( &
        n, search) bind(c)
      import
      integer(c_int32_t) :: staycourse_new_matrix_free
      integer(c_size_t), value :: n
      type(c_ptr), intent(out) :: search
    end function

    function staycourse_new_bursts( &
        n, rigid, search) bind(c)
      import
      integer(c_int32_t) :: staycourse_new_bursts
      integer(c_size_t), value :: n
      integer(c_int32_t), value :: rigid
      type(c_ptr), intent(out) :: search
    end function

    function staycourse_burst_seed( &
        search, index, seed) bind(c)
      import
      integer(c_int32_t) :: staycourse_burst_seed
      type(c_ptr), value :: search
      integer(c_size_t), value :: index
      integer(c_int32_t), intent(out) :: seed
    end function

    function staycourse_set_starts( &
        search, starts, starts_len) bind(c)
      import
      integer(c_int32_t) :: staycourse_set_starts
      type(c_ptr), value :: search
      real(c_double), intent(in) :: starts(*)
      integer(c_size_t), value :: starts_len
    end function

    function staycourse_start( &
        search, point, point_len, direction, direction_len) bind(c)
      import
      integer(c_int32_t) :: staycourse_start
      type(c_ptr), value :: search
      real(c_double), intent(in) :: point(*)
      integer(c_size_t), value :: point_len
      real(c_double), intent(in), optional :: direction(*)
      integer(c_size_t), value :: direction_len
    end function

    function staycourse_solve( &
        search, guess, guess_len) bind(c)
      import
      integer(c_int32_t) :: staycourse_solve
      type(c_ptr), value :: search
      real(c_double), intent(in) :: guess(*)
      integer(c_size_t), value :: guess_len
    end function

    function staycourse_explore( &
        search, point, point_len, capacity) bind(c)
      import
      integer(c_int32_t) :: staycourse_explore
      type(c_ptr), value :: search
      real(c_double), intent(in) :: point(*)
      integer(c_size_t), value :: point_len
      integer(c_size_t), value :: capacity
    end function
  end interface

contains

  ! A copy of the text from staycourse_message, staycourse_status or staycourse_version.
  function staycourse_text(address) result(text)
    type(c_ptr), intent(in) :: address
    character(len=:), allocatable :: text
    character(kind=c_char), pointer :: letters(:)
    integer :: length
    length = 0
    do
      call c_f_pointer(address, letters, [length + 1])
      if (letters(length + 1) == c_null_char) exit
      length = length + 1
    end do
    allocate (character(len=length) :: text)
    text = transfer(letters(:length), text)
  end function
end module

/* Four Lennard-Jones atoms, whose tetrahedron has an energy and frequencies in closed form. */

#include <assert.h>
#include <math.h>
#include <string.h>

#include "staycourse.h"

#define OK(call) assert((call) == STAYCOURSE_OK)

static const int32_t ARGON[4] = {18, 18, 18, 18};
static const double GUESS[12] = {0.05, 0.57, 0.03, 0.07, -0.51, -0.03, 1.0, 0.0, 0.2, -0.96, 0.0, 0.24};

static double pair(double r) { return 4 * (pow(r, -12) - pow(r, -6)); }

static double distance(const double *x, int a, int b) {
  return hypot(hypot(x[3 * a] - x[3 * b], x[3 * a + 1] - x[3 * b + 1]), x[3 * a + 2] - x[3 * b + 2]);
}

static double lennard_jones(const double *x, double *forces) {
  double energy = 0;
  memset(forces, 0, 12 * sizeof *forces);
  for (int a = 0; a < 4; a++)
    for (int b = 0; b < 4; b++) {
      if (a == b) continue;
      double r = distance(x, a, b), push = 48 * pow(r, -14) - 24 * pow(r, -8);
      energy += pair(r) / 2;
      for (int i = 0; i < 3; i++) forces[3 * a + i] += push * (x[3 * a + i] - x[3 * b + i]);
    }
  return energy;
}

/* The planar saddle is the lowest rhombus. Its two half diagonals are found by a shrinking pattern search. */
static double rhombus(void) {
  double p = 0.56, q = 0.97, lowest = 0;
  for (double step = 0.02; step > 1e-8; step *= 0.9)
    for (int way = 0; way < 9; way++) {
      double a = p + step * (way % 3 - 1), b = q + step * (way / 3 - 1);
      double energy = 4 * pair(hypot(a, b)) + pair(2 * a) + pair(2 * b);
      if (energy < lowest) lowest = energy, p = a, q = b;
    }
  return lowest;
}

static double point[12];
static StaycourseEquilibrium found;

/* Runs to the next equilibrium, and returns 0 if the search ends first. Every fifth call fails if it is `fragile`. */
static int next(StaycourseSearch *search, int fragile) {
  for (int32_t event, calls = 0;;) {
    double x[12], forces[12], eigenvalues[24];
    OK(staycourse_ask(search, &event));
    if (event == STAYCOURSE_ENDED) return 0;
    if (event == STAYCOURSE_FOUND) {
      OK(staycourse_equilibrium(search, point, 12, eigenvalues, 24, &found));
      return 1;
    }
    if (event != STAYCOURSE_NEED_FIELD) continue;
    OK(staycourse_field_points(search, x, 12));
    double energy = lennard_jones(x, forces), nothing = NAN;
    assert(staycourse_tell_field(search, forces, 12, NULL, 0) == STAYCOURSE_NULL_POINTER);
    assert(staycourse_tell_field(search, forces, 12, &nothing, 1) == STAYCOURSE_NOT_FINITE);
    OK(staycourse_tell_field_where_defined(search, forces, 12, fragile && ++calls % 5 == 0 ? &nothing : &energy, 1));
    assert(staycourse_tell_field(search, forces, 12, &energy, 1) == STAYCOURSE_OUT_OF_TURN);
  }
}

static StaycourseSearch *argon(void) {
  StaycourseSearch *search;
  OK(staycourse_new_atoms(ARGON, 4, &search));
  OK(staycourse_set_number(search, "stop.tolerance", 1e-5));
  return search;
}

static void a_saddle_and_its_minima(void) {
  StaycourseSearch *search = argon();
  const double masses[4] = {10, 10, 10, 10}, multiples[6] = {1, 1, 2, 2, 2, 4}, spring = 72 / cbrt(2);
  double frequencies[6];
  int32_t is_measured;
  OK(staycourse_set_masses(search, masses, 4));
  OK(staycourse_set_choice(search, "atoms.verify", "true"));
  OK(staycourse_set_choice(search, "atoms.descend", "true"));
  OK(staycourse_solve(search, GUESS, 12));
  assert(next(search, 0) && found.kind == STAYCOURSE_SADDLE && fabs(found.energy - rhombus()) < 1e-8);
  for (int side = 0; side < 2; side++) {
    assert(next(search, 0) && found.kind == STAYCOURSE_SINK && fabs(found.energy + 6) < 1e-9);
    OK(staycourse_frequencies(search, frequencies, 6, &is_measured));
    for (int i = 0; i < 6; i++) assert(fabs(frequencies[i] / (521.47 * sqrt(multiples[i] * spring / 10)) - 1) < 1e-3);
    assert(is_measured == 1);
  }
  assert(!next(search, 0) && !strcmp(staycourse_status(search), "found"));
  staycourse_free(search);
}

static void constraints_hold_despite_failed_calls(void) {
  StaycourseSearch *search = argon();
  const size_t fixed = 3, bond[2] = {0, 1};
  const double length = 1.3;
  OK(staycourse_set_fixed_atoms(search, &fixed, 1));
  OK(staycourse_set_fixed_bonds(search, bond, 2, &length, 1));
  OK(staycourse_set_number(search, "stop.unstable", 0));
  OK(staycourse_solve(search, GUESS, 12));
  assert(next(search, 1) && fabs(found.energy - (pair(length) - 5)) < 1e-9);
  assert(fabs(distance(point, 0, 1) - length) < 1e-10 && !memcmp(point + 9, GUESS + 9, 3 * sizeof *point));
  staycourse_free(search);
}

static void a_landscape(void) {
  StaycourseSearch *search = argon();
  size_t ends[4], count;
  OK(staycourse_set_number(search, "stop.energy", -4.9));
  OK(staycourse_explore(search, GUESS, 12, 8));
  assert(next(search, 0) && fabs(found.energy + 6) < 1e-9);
  assert(next(search, 0) && fabs(found.energy - rhombus()) < 1e-8);
  assert(!next(search, 0) && !strcmp(staycourse_status(search), "exhausted"));
  OK(staycourse_connection_count(search, &count));
  OK(staycourse_connections(search, ends, 4));
  assert(count == 2 && ends[0] == 1 && ends[1] == 0 && ends[2] == 1 && ends[3] == 0);
  staycourse_free(search);
}

static void mistakes_are_named(void) {
  StaycourseSearch *search = argon(), *other;
  const int32_t numbers[4] = {18, -1, 18, 18};
  const double lattice[3] = {0.02, -1.08, -0.06}, bounds[24] = {0};
  int32_t event;
  assert(staycourse_ask(search, &event) == STAYCOURSE_OUT_OF_TURN);
  OK(staycourse_set_lattice(search, lattice, 3));
  assert(staycourse_solve(search, GUESS, 12) == STAYCOURSE_BAD_SETTING);
  assert(strstr(staycourse_message(search), "atoms 1 and 2"));
  assert(staycourse_set_lattice(search, bounds, 12) == STAYCOURSE_WRONG_LENGTH);
  OK(staycourse_set_lattice(search, NULL, 0));
  OK(staycourse_set_bounds(search, bounds, 24));
  assert(staycourse_solve(search, GUESS, 12) == STAYCOURSE_BAD_SETTING && strstr(staycourse_message(search), "bounds"));
  staycourse_free(search);
  assert(staycourse_new_atoms(NULL, 4, &other) == STAYCOURSE_NULL_POINTER && !other);
  OK(staycourse_new_atoms(numbers, 4, &other));
  assert(staycourse_solve(other, GUESS, 12) == STAYCOURSE_BAD_SETTING && strstr(staycourse_message(other), "atom 2"));
  staycourse_free(other);
  OK(staycourse_new(3, 3, 0, &other));
  assert(staycourse_set_masses(other, lattice, 1) == STAYCOURSE_OUT_OF_TURN);
  staycourse_free(other);
}

int main(void) {
  a_saddle_and_its_minima();
  constraints_hold_despite_failed_calls();
  a_landscape();
  mistakes_are_named();
  return 0;
}

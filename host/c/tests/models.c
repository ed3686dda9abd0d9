/* solve and explore on models in their own units, against closed forms. */

#include <assert.h>
#include <math.h>
#include <string.h>

#include "staycourse.h"

#define OK(call) assert((call) == STAYCOURSE_OK)

typedef void Field(const double *x, double *rate);

/* Runs for at most this many events, and returns how many of them were equilibria. */
static int run(StaycourseSearch *search, size_t n, Field *field, long events) {
  int found = 0;
  for (int32_t event = 0; event != STAYCOURSE_ENDED && events-- > 0;) {
    double points[300], rates[300];
    size_t count;
    OK(staycourse_ask(search, &event));
    found += event == STAYCOURSE_FOUND;
    if (event != STAYCOURSE_NEED_FIELD) continue;
    OK(staycourse_field_count(search, &count));
    assert(n * count <= 300);
    OK(staycourse_field_points(search, points, n * count));
    for (size_t i = 0; i < count; i++) field(points + n * i, rates + n * i);
    OK(staycourse_tell_field_where_defined(search, rates, n * count, NULL, 0));
  }
  return found;
}

static StaycourseSearch *flat(size_t n) {
  StaycourseSearch *search;
  OK(staycourse_new(n, n, 0, &search));
  OK(staycourse_use_flat_space(search));
  return search;
}

static void isomers(const double *x, double *rate) {
  assert(x[0] >= 0 && x[1] >= 0);
  rate[1] = -(rate[0] = 1e3 * x[1] - 3e3 * x[0]);
}

static void logarithm(const double *x, double *rate) { rate[0] = -log(1000 * x[0]); }

static void logistic(const double *x, double *next) { next[0] = 2.8 * x[0] * (1 - x[0]); }

static void wells(const double *x, double *rate) {
  rate[0] = 1e-6 * (x[0] / 1e-6 - pow(x[0] / 1e-6, 3));
  rate[1] = 300 - x[1];
}

static void rotor(const double *x, double *rate) {
  rate[0] = x[1];
  rate[1] = -x[0];
  rate[2] = x[0] * x[0];
}

static void follower(const double *x, double *rate) {
  rate[0] = 2 - x[0];
  rate[1] = exp(x[1]) - x[0];
}

static void follow_flows(void) {
  double point[2], eigenvalues[4], period;
  int32_t flags[3];
  StaycourseEquilibrium details;

  StaycourseSearch *search = flat(2);
  OK(staycourse_set_algebraic(search, (int32_t[]){0, 1}, 2));
  OK(staycourse_settle(search, (double[]){1, 3}, 2));
  assert(run(search, 2, follower, 1e6) == 1);
  OK(staycourse_equilibrium(search, point, 2, eigenvalues, 4, &details));
  assert(fabs(point[1] - log(2)) < 1e-12 && fabs(eigenvalues[0] + 1) < 1e-6 && details.kind == STAYCOURSE_SINK);
  staycourse_free(search);

  search = flat(3);
  OK(staycourse_settle(search, (double[]){1, 0, 0}, 3));
  assert(staycourse_motion(search, &period, flags, 3) != STAYCOURSE_OK);
  assert(run(search, 3, rotor, 1e6) == 0);
  OK(staycourse_motion(search, &period, flags, 3));
  assert(fabs(period - 8 * atan(1)) < 1e-3 && !flags[0] && !flags[1] && flags[2]);
  staycourse_free(search);
}

int main(void) {
  follow_flows();
  double point[2], eigenvalues[4], errors[2], vector[4], value;
  StaycourseEquilibrium details;
  size_t count;

  StaycourseSearch *search = flat(2);
  OK(staycourse_set_bounds(search, (double[]){0, INFINITY, 0, INFINITY}, 4));
  OK(staycourse_solve(search, (double[]){4e-9, 0}, 2));
  assert(run(search, 2, isomers, 1e6) == 1);
  OK(staycourse_equilibrium(search, point, 2, eigenvalues, 4, &details));
  OK(staycourse_errors(search, errors, 2));
  assert(fabs(point[0] - 1e-9) <= errors[0] && errors[0] < 1e-16 && details.kind == STAYCOURSE_SINK);
  OK(staycourse_eigenvalue_count(search, &count));
  assert(count == 1 && fabs(eigenvalues[0] + 4e3) < 1e-2 && eigenvalues[2] == 0);
  OK(staycourse_eigenvector(search, 0, vector, 4));
  assert(fabs(vector[0] * vector[2] + 0.5) < 1e-9);
  assert(staycourse_eigenvector(search, 1, vector, 4) == STAYCOURSE_BAD_SETTING);
  OK(staycourse_total_count(search, &count));
  OK(staycourse_total(search, 0, point, 2, &value));
  assert(count == 1 && point[0] == 1 && point[1] == 1 && value == 4e-9);
  OK(staycourse_eigenvalue_errors(search, errors, 1));
  assert(fabs(eigenvalues[0] + 4e3) <= errors[0] && errors[0] < 1);

  /* A stated total is held, and one that the field changes ends the search. */
  OK(staycourse_set_totals(search, (double[]){2, 2}, 2));
  OK(staycourse_solve(search, (double[]){4e-9, 0}, 2));
  assert(run(search, 2, isomers, 1e6) == 1);
  OK(staycourse_total(search, 0, point, 2, &value));
  assert(point[0] == 2 && point[1] == 2 && value == 8e-9);
  OK(staycourse_set_totals(search, (double[]){1, 2}, 2));
  OK(staycourse_solve(search, (double[]){4e-9, 0}, 2));
  assert(run(search, 2, isomers, 1e6) == 0 && strcmp(staycourse_status(search), "stalled") == 0);
  assert(strstr(staycourse_message(search), "total"));
  assert(staycourse_set_totals(search, (double[]){1, 1, 1}, 3) == STAYCOURSE_WRONG_LENGTH);
  staycourse_free(search);

  search = flat(1);
  OK(staycourse_solve(search, (double[]){4}, 1));
  assert(run(search, 1, logarithm, 1e6) == 1);
  OK(staycourse_equilibrium(search, point, 1, eigenvalues, 2, &details));
  assert(fabs(point[0] - 1e-3) < 1e-12);
  OK(staycourse_set_choice(search, "field.map", "true"));
  OK(staycourse_solve(search, (double[]){0.6}, 1));
  assert(run(search, 1, logistic, 1e6) == 1);
  OK(staycourse_equilibrium(search, point, 1, eigenvalues, 2, &details));
  assert(fabs(point[0] - 9.0 / 14) < 1e-10 && fabs(eigenvalues[0] + 0.8) < 1e-3 && details.kind == STAYCOURSE_SINK);
  staycourse_free(search);

  /* A clone of an exploration outlives the original, and ends with the same bits. */
  StaycourseSearch *copy;
  uint64_t digests[2];
  size_t ends[4];
  search = flat(2);
  OK(staycourse_set_bounds(search, (double[]){-2e-6, 2e-6, 0, 1000}, 4));
  assert(staycourse_explore(search, (double[]){5e-7, 20}, 2, 0) == STAYCOURSE_BAD_SETTING);
  assert(staycourse_explore(search, (double[]){5e-7, -20}, 2, 8) == STAYCOURSE_BAD_SETTING);
  OK(staycourse_explore(search, (double[]){5e-7, 20}, 2, 8));
  int found = run(search, 2, wells, 100);
  OK(staycourse_clone(search, &copy));
  assert(found + run(search, 2, wells, 1e6) == 3 && strcmp(staycourse_status(search), "exhausted") == 0);
  OK(staycourse_digest(search, &digests[0]));
  staycourse_free(search);
  run(copy, 2, wells, 1e6);
  OK(staycourse_digest(copy, &digests[1]));
  OK(staycourse_connection_count(copy, &count));
  assert(digests[0] == digests[1] && count == 2);
  OK(staycourse_connections(copy, ends, 4));
  for (int i = 0; i < 4; i++) {
    OK(staycourse_select(copy, ends[i]));
    OK(staycourse_equilibrium(copy, point, 2, eigenvalues, 4, &details));
    assert(fabs(fabs(point[0]) - 1e-6 * (i % 2)) < 1e-14 && fabs(point[1] - 300) < 1e-6 && details.unstable == 1 - i % 2);
  }
  assert(staycourse_select(copy, 3) == STAYCOURSE_BAD_SETTING);

  /* A message's pointer stays valid, and a long one is cut between characters. */
  const char *message = staycourse_message(copy);
  char key[2001] = {0};
  for (int i = 0; i < 1000; i++) memcpy(key + 2 * i, "\xc3\xa9", 2);
  assert(staycourse_set_number(copy, key, 1) == STAYCOURSE_BAD_SETTING && strlen(message) == 254);
  assert(staycourse_set_number(copy, "x", 1) == STAYCOURSE_BAD_SETTING && strstr(message, "x is not"));
  assert(strcmp(staycourse_version(), VERSION) == 0);
  staycourse_free(copy);
  return 0;
}

/* A large map, against closed forms. */

#include <assert.h>
#include <math.h>

#include "staycourse.h"

#define OK(call) assert((call) == STAYCOURSE_OK)
#define N 3000

static double points[8 * N], vectors[8 * N], point[N], errors[N], eigenvalues[2 * N];

/* The first variable rests at 0 with the multiplier 1.3, and at +-1 with 0.4. The others follow it. */
static void next(void *context, const double *x, double *out) {
  (void)context;
  out[0] = x[0] + 0.3 * (x[0] - x[0] * x[0] * x[0]);
  for (int j = 1; j < N; j++) out[j] = x[0] + 0.2 * sin(x[j] - x[0]);
}

/* Requires the latest equilibrium to be one of the three, and returns which. */
static int identify(StaycourseSearch *search) {
  StaycourseEquilibrium details;
  OK(staycourse_equilibrium(search, point, N, eigenvalues, 2 * N, &details));
  OK(staycourse_errors(search, errors, N));
  int place = (int)lround(point[0]);
  assert(fabs(point[0] - place) <= errors[0] && details.unstable == (place == 0));
  return place;
}

static void explore_a_large_map(void) {
  StaycourseSearch *search;
  size_t count, ends[4];
  int places[3], found = 0;
  OK(staycourse_new_matrix_free(N, &search));
  OK(staycourse_set_choice(search, "field.map", "true"));
  OK(staycourse_set_number(search, "stop.evaluations", 900));
  for (int j = 0; j < N; j++) point[j] = 0.8, points[j] = -0.7;
  assert(staycourse_set_starts(search, points, N - 1) == STAYCOURSE_WRONG_LENGTH);
  OK(staycourse_set_starts(search, points, N));
  OK(staycourse_explore(search, point, N, 10));
  for (int32_t event = 0; event != STAYCOURSE_ENDED;) {
    OK(staycourse_ask(search, &event));
    if (event == STAYCOURSE_FOUND) assert(found < 3), places[found++] = identify(search);
    if (event != STAYCOURSE_NEED_FIELD) continue;
    OK(staycourse_field_count(search, &count));
    OK(staycourse_field_points(search, points, N * count));
    for (size_t i = 0; i < count; i++) next(NULL, points + N * i, vectors + N * i);
    OK(staycourse_tell_field(search, vectors, N * count, NULL, 0));
  }
  OK(staycourse_connections(search, ends, 4));
  assert(found == 3 && places[ends[0]] == 0 && places[ends[2]] == 0 && places[ends[1]] == -places[ends[3]]);

  int32_t event = 0;
  OK(staycourse_use_field(search, next, NULL, NULL));
  for (int j = 0; j < N; j++) point[j] = 0.1;
  OK(staycourse_solve(search, point, N));
  while (event != STAYCOURSE_FOUND) {
    OK(staycourse_ask(search, &event));
    assert(event != STAYCOURSE_NEED_FIELD && event != STAYCOURSE_ENDED);
  }
  assert(identify(search) == 0);
  staycourse_free(search);
}

int main(void) {
  explore_a_large_map();
  return 0;
}

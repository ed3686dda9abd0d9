/* Mistakes return status codes and leave the search usable. */

#include <assert.h>
#include <math.h>
#include <string.h>

#include "staycourse.h"

static void sphere(void *radius, const double *p, double *out) {
  out[0] = p[0] * p[0] + p[1] * p[1] + p[2] * p[2] - *(double *)radius * *(double *)radius;
}

/* Runs to the end under the potential xyz, with wrong answers before each right one, and returns the digest. */
static uint64_t finish(StaycourseSearch *search) {
  int32_t event;
  while (staycourse_ask(search, &event) == STAYCOURSE_OK && event != STAYCOURSE_ENDED) {
    double p[300], f[300], nan[300] = {NAN};
    size_t count;
    if (event != STAYCOURSE_NEED_FIELD) continue;
    assert(staycourse_field_count(search, &count) == STAYCOURSE_OK && count <= 100);
    assert(staycourse_field_points(search, p, 3 * count - 1) == STAYCOURSE_WRONG_LENGTH);
    assert(staycourse_field_points(search, p, 3 * count) == STAYCOURSE_OK);
    for (size_t i = 0; i < 3 * count; i++) f[i] = -p[i / 3 * 3 + (i + 1) % 3] * p[i / 3 * 3 + (i + 2) % 3];
    assert(staycourse_tell_field(search, NULL, 3 * count, NULL, 0) == STAYCOURSE_NULL_POINTER);
    assert(staycourse_tell_field(search, f, (size_t)-1, NULL, 0) == STAYCOURSE_WRONG_LENGTH);
    assert(staycourse_tell_field(search, nan, 3 * count, NULL, 0) == STAYCOURSE_NOT_FINITE);
    assert(staycourse_tell_samples(search, p, 3, f, 3, NULL, 0) == STAYCOURSE_OUT_OF_TURN);
    assert(staycourse_tell_field(search, f, 3 * count, NULL, 0) == STAYCOURSE_OK);
  }
  double point[3], eigenvalues[4];
  StaycourseEquilibrium details;
  assert(strcmp(staycourse_status(search), "found") == 0);
  assert(staycourse_equilibrium(search, point, 3, eigenvalues, 2, &details) == STAYCOURSE_WRONG_LENGTH);
  assert(staycourse_equilibrium(search, point, 3, eigenvalues, 4, &details) == STAYCOURSE_OK);
  assert(details.kind == STAYCOURSE_SADDLE && fabs(point[0] - 2) < 1e-9 && fabs(eigenvalues[2] - 2) < 1e-3);
  uint64_t digest;
  assert(staycourse_digest(search, &digest) == STAYCOURSE_OK);
  return digest;
}

int main(void) {
  StaycourseSearch *search, *copy;
  double radius = 2, start[3] = {1.92, 0.4, 0.4}, direction[3] = {0, -1, -1}, bounds[6] = {-3, 3, -3, 3, -3, 3};
  int32_t event;
  assert(staycourse_new(3, 2, 0, NULL) == STAYCOURSE_NULL_POINTER);
  assert(staycourse_new(2, 3, 0, &search) == STAYCOURSE_BAD_SETTING && search == NULL);
  assert(staycourse_new((size_t)-1, (size_t)-1, (size_t)-1, &search) == STAYCOURSE_BAD_SETTING);
  assert(staycourse_ask(NULL, &event) == STAYCOURSE_NULL_POINTER && *staycourse_message(NULL));
  staycourse_free(NULL);

  assert(staycourse_new(3, 2, 0, &search) == STAYCOURSE_OK);
  assert(staycourse_ask(search, &event) == STAYCOURSE_OUT_OF_TURN);
  assert(staycourse_point(search, start, 3) == STAYCOURSE_OUT_OF_TURN);
  assert(staycourse_set_number(search, "charts.radus", 1) == STAYCOURSE_BAD_SETTING);
  assert(strstr(staycourse_message(search), "radus"));
  assert(staycourse_set_number(search, "stop.equilibria", 1.5) == STAYCOURSE_BAD_SETTING);
  assert(staycourse_set_choice(search, "charts.learner", NULL) == STAYCOURSE_NULL_POINTER);
  assert(staycourse_set_bounds(search, bounds, 3) == STAYCOURSE_WRONG_LENGTH);
  assert(staycourse_set_bounds(search, bounds, 6) == STAYCOURSE_OK);
  assert(staycourse_use_constraints(search, NULL, NULL) == STAYCOURSE_NULL_POINTER);
  assert(staycourse_use_constraints(search, sphere, &radius) == STAYCOURSE_OK);
  assert(staycourse_start(search, NULL, 3, NULL, 0) == STAYCOURSE_NULL_POINTER);
  assert(staycourse_start(search, start, 2, NULL, 0) == STAYCOURSE_WRONG_LENGTH);

  for (int learned = 0; learned < 2; learned++) {
    assert(staycourse_set_choice(search, "charts.learner", learned ? "pca" : "exact") == STAYCOURSE_OK);
    assert(staycourse_start(search, start, 3, direction, 3) == STAYCOURSE_OK);
    assert(staycourse_ask(search, &event) == STAYCOURSE_OK && staycourse_clone(search, &copy) == STAYCOURSE_OK);
    assert(finish(search) == finish(copy));
    staycourse_free(copy);
  }
  staycourse_free(search);
  return 0;
}

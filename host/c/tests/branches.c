/* The Brusselator against B, stepped from a loop. Its Hopf point is supercritical, at B = 1 + A^2 with the frequency A. */

#include <assert.h>
#include <math.h>
#include <string.h>

#include "staycourse.h"

#define OK(call) assert((call) == STAYCOURSE_OK)

static void field(void *a, const double *y, double *out) {
  out[0] = *(double *)a - (y[2] + 1) * y[0] + y[0] * y[0] * y[1];
  out[1] = y[2] * y[0] - y[0] * y[0] * y[1];
}

int main(void) {
  StaycourseSearch *search;
  double a = 1.5, guess[2] = {1, 1}, bounds[4] = {0, 10, 0, 10}, y[3], errors[3], frequency;
  size_t branches, bifurcations, count, advances = 0, found = 0;
  int32_t closed, whole, kind, supercritical;
  uint32_t unstable;
  OK(staycourse_new(2, 2, 0, &search));
  assert(staycourse_branches(search, field, NULL, &a, guess, 2, 0.5, 6) == STAYCOURSE_BAD_SETTING);
  OK(staycourse_use_flat_space(search));
  OK(staycourse_set_bounds(search, bounds, 4));
  assert(staycourse_diagram(search, &branches, &bifurcations) == STAYCOURSE_OUT_OF_TURN);
  assert(staycourse_branches(search, field, NULL, &a, guess, 2, 6, 0.5) == STAYCOURSE_BAD_SETTING);
  assert(staycourse_branches(search, NULL, NULL, &a, guess, 2, 0.5, 6) == STAYCOURSE_NULL_POINTER);
  OK(staycourse_branches(search, field, NULL, &a, guess, 2, 0.5, 6));
  for (int32_t event = 0; event != STAYCOURSE_ENDED;) {
    OK(staycourse_ask(search, &event));
    advances += event == STAYCOURSE_ADVANCED;
    found += event == STAYCOURSE_FOUND;
  }
  OK(staycourse_diagram(search, &branches, &bifurcations));
  assert(branches == 1 && bifurcations == 1 && found == 1 && advances > 3);
  assert(strcmp(staycourse_status(search), "exhausted") == 0);

  OK(staycourse_bifurcation(search, 0, y, 3, errors, 3, &kind, &frequency, &supercritical));
  assert(kind == STAYCOURSE_HOPF && supercritical == 1 && fabs(frequency - a) < 1e-6);
  assert(fabs(y[2] - 3.25) <= errors[2] && errors[2] < 1e-4);
  OK(staycourse_branch(search, 0, &count, &closed, &whole));
  assert(!closed && whole);
  for (size_t i = 0; i < count; i++) {
    OK(staycourse_branch_point(search, 0, i, y, 3, &unstable));
    assert(fabs(y[0] - a) < 1e-8 && fabs(y[1] - y[2] / a) < 1e-8);
    assert(fabs(y[2] - 3.25) < 1e-4 || unstable == (y[2] > 3.25 ? 2u : 0u));
  }
  assert(staycourse_branch_point(search, 0, count, y, 3, &unstable) == STAYCOURSE_BAD_SETTING);
  assert(staycourse_branch_point(search, 0, 0, y, 2, &unstable) == STAYCOURSE_WRONG_LENGTH);
  staycourse_free(search);
  return 0;
}

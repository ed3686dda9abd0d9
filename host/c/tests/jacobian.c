/* A field that the library calls, with and without its Jacobian. Its saddle at (1, 0) has the eigenvalues -2 and 1. */

#include <assert.h>
#include <math.h>

#include "staycourse.h"

#define OK(call) assert((call) == STAYCOURSE_OK)

static void field(void *calls, const double *x, double *out) {
  ((int *)calls)[0]++;
  out[0] = x[1];
  out[1] = x[0] * x[0] - 1 - x[1];
}

static void jacobian(void *calls, const double *x, double *out) {
  ((int *)calls)[1]++;
  out[1] = 1;
  out[2] = 2 * x[0];
  out[3] = -1;
}

static void solve(StaycourseFunction derivatives, int *calls) {
  StaycourseSearch *search;
  StaycourseEquilibrium found;
  double point[2] = {1.3, 0.2}, eigenvalues[4], vector[4];
  OK(staycourse_new(2, 2, 0, &search));
  OK(staycourse_use_flat_space(search));
  assert(staycourse_use_field(search, NULL, jacobian, calls) == STAYCOURSE_NULL_POINTER);
  OK(staycourse_use_field(search, field, derivatives, calls));
  OK(staycourse_solve(search, point, 2));
  for (int32_t event = 0; event != STAYCOURSE_FOUND;) {
    OK(staycourse_ask(search, &event));
    assert(event != STAYCOURSE_NEED_FIELD && event != STAYCOURSE_ENDED);
  }
  OK(staycourse_equilibrium(search, point, 2, eigenvalues, 4, &found));
  assert(hypot(point[0] - 1, point[1]) < 1e-12 && hypot(eigenvalues[0] + 2, eigenvalues[2] - 1) < 1e-8);
  /* The transposed matrix has the same eigenvalues, but not the eigenvector (1, 1). */
  OK(staycourse_eigenvector(search, 1, vector, 4));
  assert(fabs(vector[0] - vector[2]) < 1e-7);
  staycourse_free(search);
}

int main(void) {
  int with[2] = {0}, without[2] = {0};
  solve(jacobian, with);
  solve(NULL, without);
  assert(with[1] > 0 && without[1] == 0 && with[0] < without[0]);
  return 0;
}

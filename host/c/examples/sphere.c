/* Finds a saddle of the potential xyz on a sphere that the search knows only through samples.
 * core/examples/simulator.rs is the same program in Rust, and prints the same digest. */

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "staycourse.h"

enum { N = 3, M = 2, K = 64 };

static StaycourseSearch *search;

static void check(int32_t status) {
  if (status != STAYCOURSE_OK) {
    fprintf(stderr, "staycourse: %s\n", staycourse_message(search));
    exit(1);
  }
}

/* Moves the center at random, returns to the sphere, and takes the force there. */
static void simulate(const double *center, double radius, uint32_t *seed, double *p, double *force) {
  for (int a = 0; a < N; a++) {
    *seed = *seed * 1664525u + 1013904223u;
    p[a] = center[a] + radius * (*seed / 2147483648.0 - 1.0);
  }
  double length = sqrt(p[0] * p[0] + p[1] * p[1] + p[2] * p[2]);
  for (int a = 0; a < N; a++) p[a] /= length;
  for (int a = 0; a < N; a++) force[a] = -p[(a + 1) % N] * p[(a + 2) % N];
}

int main(void) {
  const double start[N] = {0.96, 0.2, 0.2}, direction[N] = {0.0, -1.0, -1.0};
  check(staycourse_new(N, M, K, &search));
  check(staycourse_start(search, start, N, direction, N));

  for (int32_t event = 0; event != STAYCOURSE_ENDED;) {
    check(staycourse_ask(search, &event));
    if (event == STAYCOURSE_NEED_SAMPLES) {
      double center[N], radius, points[K * N], forces[K * N];
      size_t count;
      uint32_t seed;
      check(staycourse_request(search, center, N, &radius, &count, &seed));
      for (size_t i = 0; i < count; i++) simulate(center, radius, &seed, points + N * i, forces + N * i);
      check(staycourse_tell_samples(search, points, N * count, forces, N * count, NULL, 0));
    } else if (event == STAYCOURSE_FOUND) {
      double point[N], eigenvalues[2 * M];
      StaycourseEquilibrium details;
      check(staycourse_equilibrium(search, point, N, eigenvalues, 2 * M, &details));
      printf("x = %.6f, with %d unstable direction\n", point[0], (int)details.unstable);
    }
  }

  uint64_t digest;
  check(staycourse_digest(search, &digest));
  printf("%s, digest %016" PRIx64 "\n", staycourse_status(search), digest);
  staycourse_free(search);
  return 0;
}

/* A noisy double well, whose mean has sinks at -1 and 1 and a source at 0. It prints only what fails. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "staycourse.h"

#define CHECK(condition) \
  if (!(condition)) printf("line %d: %s\n", __LINE__, staycourse_message(search))

static double burst(double x, uint32_t seed) {
  uint64_t bits = seed * 0x9e3779b97f4a7c15u;
  bits = (bits ^ bits >> 31) * 0xbf58476d1ce4e5b9u;
  return x + 0.2 * (x - x * x * x) + 0.2 * ((double)(bits >> 11) / 9007199254740992.0 - 0.5);
}

int main(void) {
  StaycourseSearch *search;
  StaycourseEquilibrium found;
  double start = 0.6, bounds[2] = {-1.5, 1.5}, points[64], point, multiplier[2];
  const double truth[3] = {1, 0, -1};
  size_t count = 0, links;
  uint32_t seed;
  int32_t event = 0;

  CHECK(staycourse_new_bursts(1, 0, &search) == STAYCOURSE_OK);
  CHECK(staycourse_set_bounds(search, bounds, 2) == STAYCOURSE_OK);
  CHECK(staycourse_explore(search, &start, 1, 8) == STAYCOURSE_OK);
  CHECK(staycourse_burst_seed(search, 0, &seed) == STAYCOURSE_OUT_OF_TURN);
  while (event != STAYCOURSE_ENDED && staycourse_ask(search, &event) == STAYCOURSE_OK) {
    if (event == STAYCOURSE_NEED_FIELD) {
      CHECK(staycourse_field_points(search, points, 64) == STAYCOURSE_OK);
      for (size_t i = 0; i < 64; i++) {
        CHECK(staycourse_burst_seed(search, i, &seed) == STAYCOURSE_OK);
        points[i] = burst(points[i], seed);
      }
      points[5] = NAN;
      CHECK(staycourse_tell_field(search, points, 64, NULL, 0) == STAYCOURSE_NOT_FINITE);
      if (staycourse_tell_field_where_defined(search, points, 64, NULL, 0) != STAYCOURSE_OK) return 1;
    } else if (event == STAYCOURSE_FOUND) {
      CHECK(staycourse_equilibrium(search, &point, 1, multiplier, 2, &found) == STAYCOURSE_OK);
      CHECK(count < 3 && fabs(point - truth[count]) < found.error && found.unstable == (count == 1));
      count++;
    }
  }
  CHECK(count == 3 && strcmp(staycourse_status(search), "exhausted") == 0);
  CHECK(staycourse_connection_count(search, &links) == STAYCOURSE_OK && links == 2);
  staycourse_free(search);
  return 0;
}

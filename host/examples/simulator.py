"""A simulator for staycourse: the potential xyz on the unit sphere. It needs only the standard library.

staycourse trace fixtures/unknown-sphere.toml -- python3 host/examples/simulator.py
"""

import json
import math
import random
import sys
from typing import Any


def sample(center: list[float], radius: float, rng: random.Random) -> list[float]:
    """A point of the sphere near the center."""
    while True:
        step = [rng.uniform(-radius, radius) for _ in center]
        if math.hypot(*step) <= radius:
            moved = [c + s for c, s in zip(center, step, strict=True)]
            return [x / math.hypot(*moved) for x in moved]


def answer(request: dict[str, Any]) -> dict[str, Any]:
    if request["op"] == "sample":
        rng = random.Random(request["seed"])
        points = [sample(request["center"], request["radius"], rng) for _ in range(request["count"])]
    elif request["op"] == "field":
        points = request["points"]
    else:
        return {"error": f"unknown op {request['op']}"}
    # The part of a vector that is normal to the sphere does no harm.
    vectors = [[-y * z, -x * z, -x * y] for x, y, z in points]
    return {"points": points, "vectors": vectors, "energies": [x * y * z for x, y, z in points]}


if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(answer(json.loads(line))), flush=True)

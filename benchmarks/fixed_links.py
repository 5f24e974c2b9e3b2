"""Times f1107.routes on 10⁵ stations and 180 satellites, beside F.1107's loops in plain Python.

`loops` takes Appendix 1's steps as they are written, satellite by satellite. `tuned_loops` is the
same sum with the trigonometry cut down by hand. Every side draws the stations, sums and ranks.
The loops are timed on a fortieth of the stations and scaled up. Importing and compiling, which a
process pays once, are timed apart. Prints one JSON object; times are CPU seconds.
"""

import json
import random
import sys
import time
from math import acos, asin, atan2, cos, degrees, log10, pi, radians, sin, sqrt

from satsweep.models import f1107

STATIONS, SATELLITES, LOOPED, REPEATS = 100_000, 180, 2_500, 5
EARTH, ORBIT, PEAK = 6378.137, 42164.17, 42.0
RATIO = 10 ** ((PEAK - 7.7) / 20)
MAIN_LOBE = 20 / RATIO * sqrt(PEAK - 2 - 15 * log10(RATIO))
SIDE_LOBE = 39 - 5 * log10(RATIO)
NOISE = 10 * log10(1.380649e-23 * 290e6) + 4
BUDGET = 10 * log10((0.299792458 / 11) ** 2 / (4 * pi)) - 3 - NOISE


def gain(angle):
    if angle < MAIN_LOBE:
        return PEAK - 0.0025 * (RATIO * angle) ** 2
    return SIDE_LOBE - (25 * log10(angle) if angle < 48 else 42)


def pfd(arrival):
    return -126 + min(max(arrival - 5, 0), 20) / 2


def look(latitude, apart):
    """The arrival angle and azimuth of a satellite, by spherical trigonometry."""
    latitude, apart = radians(latitude), radians(apart)
    central = acos(cos(latitude) * cos(apart))
    arrival = atan2(cos(central) - EARTH / ORBIT, sin(central))
    return degrees(arrival), degrees(atan2(sin(apart), -sin(latitude) * cos(apart)))


def off_axis(elevation, azimuth, arrival, bearing):
    first, second, across = radians(elevation), radians(arrival), radians(azimuth - bearing)
    return degrees(acos(sin(first) * sin(second) + cos(first) * cos(second) * cos(across)))


def as_written(latitude, longitude, azimuth):
    total = 0.0
    for m in range(SATELLITES):
        arrival, bearing = look(latitude, m * 360 / SATELLITES - longitude)
        if arrival >= 0:
            entry = pfd(arrival) + gain(off_axis(0, azimuth, arrival, bearing)) + BUDGET
            total += 10 ** (entry / 10)
    return 10 * log10(total)


def tuned(latitude, longitude, azimuth):
    sin_lat, cos_lat = sin(radians(latitude)), cos(radians(latitude))
    sin_az, cos_az = sin(radians(azimuth)), cos(radians(azimuth))
    total = 0.0
    for m in range(SATELLITES):
        apart = radians(m * 360 / SATELLITES - longitude)
        outward = ORBIT * cos(apart)
        up = outward * cos_lat - EARTH
        if up < 0:
            continue
        east, north = ORBIT * sin(apart), -outward * sin_lat
        distance = sqrt(east * east + north * north + up * up)
        arrival = degrees(asin(up / distance))
        angle = degrees(acos((east * sin_az + north * cos_az) / distance))
        total += 10 ** ((pfd(arrival) + gain(angle) + BUDGET) / 10)
    return 10 * log10(total)


def looped(i_over_n, seed):
    draw = random.Random(seed).uniform
    values = [i_over_n(draw(30, 50), draw(-30, 30), draw(0, 360)) for _ in range(LOOPED)]
    return sorted(values, reverse=True)[LOOPED // 10 - 1]


def modelled(seed, stations=STATIONS):
    found = f1107.routes(routes=stations, hops_max=1, spacing=360 / SATELLITES, seed=seed)
    return float(found["i_over_n_at_percent"])


def timed(function, *arguments):
    start = time.process_time()
    result = function(*arguments)
    return time.process_time() - start, result


def main():
    start_up, _ = timed(modelled, 0, 2)
    # A new seed each time, so that nothing comes from the model's cache.
    runs = [
        (timed(looped, as_written, seed), timed(looped, tuned, seed), timed(modelled, seed))
        for seed in range(1, REPEATS + 1)
    ]
    (loops, loops_level), (tuned_loops, _), (model, model_level) = map(min, zip(*runs, strict=True))
    loops, tuned_loops = loops * STATIONS / LOOPED, tuned_loops * STATIONS / LOOPED
    report = {
        "stations": STATIONS,
        "satellites": SATELLITES,
        "loops_seconds": round(loops, 2),
        "loops_scaled_from_stations": LOOPED,
        "model_seconds": round(model, 4),
        "ratio": round(loops / model),
        "tuned_loops_seconds": round(tuned_loops, 2),
        "tuned_ratio": round(tuned_loops / model),
        "start_up_seconds": round(start_up, 2),
        "loops_i_over_n_at_percent": round(loops_level, 2),
        "model_i_over_n_at_percent": round(model_level, 2),
    }
    print(json.dumps(report))
    return 0 if loops >= 100 * model else 1


if __name__ == "__main__":
    sys.exit(main())

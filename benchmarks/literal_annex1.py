"""One point of S.1857 Annex 1 by the steps of its §7, in vectorised NumPy and SciPy.

The baseline for `s1857.boresight`: 10⁶ errors, 81 directions from 2° to 10°, the geometry of
eq. (9) and the masks of eqs. (11) and (12). It imports nothing from satsweep. Prints one JSON
object; `seconds` is CPU time, without the imports.
"""

import argparse
import json
import time

import numpy as np
from scipy import special, stats

DIRECTIONS = np.linspace(2, 10, 81)
EXCESSES = np.linspace(0, 10, 41)
ILLUMINATION, WAVELENGTH = 1, 0.299792458 / 14.2
STEP = 0.005  # dB, between the boresight densities that are tried


def gain(angle, diameter):
    """Eq. (2), with the angle in radians. Behind the dish it keeps its value at 90°."""
    order = ILLUMINATION + 1
    u = np.maximum(np.pi * diameter / WAVELENGTH * np.sin(np.minimum(angle, np.pi / 2)), 1e-9)
    return (2**order * special.factorial(order) * special.jv(order, u) / u**order) ** 2


def reference_level(angle):
    """Eq. (11), up to 48°."""
    slope = 25 * np.log10(angle)
    return np.select([angle < 7, angle < 9.2], [25 - slope, 4], 28 - slope)


def boresight(alpha, c, diameter, samples):
    # Step a)
    errors = stats.levy_stable.rvs(alpha, 0, scale=c, size=(2, samples), random_state=0)
    elevation_error, azimuth_error = np.radians(errors)

    fine = np.linspace(2, 10, 8001)
    static = np.min(reference_level(fine) - 10 * np.log10(gain(np.radians(fine), diameter)))
    densities = static - np.arange(-1, static / 2, STEP)
    worst = np.zeros((len(densities), len(EXCESSES)))
    for direction in DIRECTIONS:
        # Steps b), e) and f), with the wanted satellite overhead
        wanted, other = np.pi / 2, np.radians(90 - direction)
        difference = np.cos(wanted - other - elevation_error)
        total = np.cos(wanted + other - elevation_error)
        cosine = difference - (total + difference) * np.sin(-azimuth_error / 2) ** 2
        # Steps g) and h)
        gains = np.sort(gain(np.arccos(np.clip(cosine, -1, 1)), diameter))
        # Steps i) and j)
        levels = 10 ** ((reference_level(direction) + EXCESSES - densities[:, None]) / 10)
        worst = np.maximum(worst, 1 - np.searchsorted(gains, levels, "right") / samples)

    # Step k)
    allowed = np.exp(0.016 * EXCESSES**2 - 0.561 * EXCESSES - 1.297)
    highest = densities[(worst <= allowed).all(axis=1)].max()
    return {"static_boresight": static, "max_boresight": highest, "reduction": static - highest}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--alpha", type=float, default=1.5)
    parser.add_argument("--c", type=float, default=0.35)
    parser.add_argument("--diameter", type=float, default=0.51)
    parser.add_argument("--quick", action="store_true", help="5 × 10⁴ samples instead of 10⁶")
    options = parser.parse_args()
    samples, start = 50_000 if options.quick else 1_000_000, time.process_time()
    result = boresight(options.alpha, options.c, options.diameter, samples)
    print(json.dumps(result | {"samples": samples, "seconds": time.process_time() - start}))


if __name__ == "__main__":
    main()

"""One point of s1857.interference or s2029.network, by the Recommendation's own Monte Carlo steps.

    python benchmarks/literal_interference.py s1857.interference alpha=1.5 c=0.35
    python benchmarks/literal_interference.py s2029.network mask_offset=7.3 sigma=0.2

Prints JSON. `point_seconds` is the CPU time of the sampling alone, without imports, rain maps and
rain curves, which a sweep would pay for once.
"""

import argparse
import json
import time

from monte_carlo_interference import s1857_interference, s2029_network

MODELS = {"s1857.interference": s1857_interference, "s2029.network": s2029_network}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model", choices=MODELS)
    parser.add_argument("values", nargs="*", metavar="NAME=VALUE")
    parser.add_argument("--quick", action="store_true", help="10⁴ samples in place of 10⁶")
    options = parser.parse_intermixed_args()
    given = {name: float(text) for name, text in (pair.split("=") for pair in options.values)}
    compute, samples = MODELS[options.model], 10**4 if options.quick else 10**6
    compute(100, **given)
    start = time.process_time()
    result = compute(samples, **given)
    seconds = time.process_time() - start
    print(json.dumps(result | {"samples": samples, "point_seconds": seconds}))


if __name__ == "__main__":
    main()

"""How often the 95 % intervals cover the truth, with certificate errors on: 200 runs per route."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
from _report import report

from onesun.acquisition.running.demo import demo

RUNS = 200
ROUTES = {"pl": ("A-NG", "B-NG", "C-BGG", "D-NG", "E-BGG"), "el": ("F-BGG", "G-NG", "H-NG")}
NAMES = ("implied_voc_mV", "voc_rad_mV", "quantum_yield", "urbach_energy_meV")


def scores(route: str, seed: int) -> list[float]:
    """Each value's error over its stated uncertainty. The route's samples take turns."""
    result, truth = demo(ROUTES[route][seed % len(ROUTES[route])], seed, certificate_errors=True)
    return [(result[n] - truth[n]) / (result.values[n].uncertainty or np.nan) for n in NAMES]


def main() -> None:
    figures: dict[str, object] = {"runs_per_route": RUNS}
    with ProcessPoolExecutor() as pool:
        for route in ROUTES:
            found = np.array(list(pool.map(scores, [route] * RUNS, range(RUNS))))
            for name, column in zip(NAMES, found.T, strict=True):
                figures[f"{route}_{name}_covered_percent"] = float(
                    100 * np.mean(np.abs(column) <= 1.96)
                )
    report(figures)


if __name__ == "__main__":
    main()

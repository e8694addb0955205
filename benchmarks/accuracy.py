"""The demo's worst errors against the simulator's truth: the paper's eight samples, 25 seeds."""

from concurrent.futures import ProcessPoolExecutor
from itertools import product

from _report import report
from intervals import ROUTES

from onesun.acquisition.running.demo import demo

SEEDS = range(25)
VOLTAGES = ("loss_radiative_mV", "loss_generation_mV", "loss_nonradiative_mV", "implied_voc_mV")


def errors(sample: str, seed: int) -> dict[str, float]:
    result, truth = demo(sample, seed)
    off = {name: abs(result[name] - truth[name]) for name in truth if name in result}
    return {
        "worst_voltage_mV": max(off[name] for name in VOLTAGES),
        "worst_gap_meV": 1e3 * off["band_gap_eV"],
        "worst_urbach_energy_meV": off["urbach_energy_meV"],
        "worst_yield_percent": 100 * off["quantum_yield"] / truth["quantum_yield"],
        "most_warnings": len(result.warnings),
    }


def main() -> None:
    runs = list(product((*ROUTES["pl"], *ROUTES["el"]), SEEDS))
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(errors, *zip(*runs, strict=True)))
    report({"runs": len(runs)} | {name: max(row[name] for row in found) for name in found[0]})


if __name__ == "__main__":
    main()

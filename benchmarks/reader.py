"""Time and memory of the reader for ten times the data, and how quickly it refuses too much."""

import contextlib
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
from _report import report

from onesun.analysis import InputError
from onesun.formats import read_cube, read_curves
from onesun.formats.reading.limits import FILE_BYTES


def write_spectrum(path: Path, scale: int) -> None:
    nm = np.linspace(900, 1400, 20_000 * scale)
    table = np.column_stack([nm, np.exp(-(((nm - 1100) / 90) ** 2))])
    np.savetxt(path, table, "%.8g", "\t", header="Wavelength (nm)\tCounts")


def write_map(path: Path, scale: int) -> None:
    pixels = np.arange(1000 * scale)
    counts = np.random.default_rng(0).poisson(900, (pixels.size, 512))
    axis = "\t\t" + "\t".join(f"{nm:.3f}" for nm in np.linspace(900, 1400, 512))
    table = np.column_stack([pixels // 100, pixels % 100, counts])
    np.savetxt(path, table, "%d", "\t", header=axis, comments="")


def seconds(read: Callable[[Path], object], path: Path) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        with contextlib.suppress(InputError):
            read(path)
        times.append(time.process_time() - start)
    return min(times)


def peak_bytes(read: Callable[[Path], object], path: Path) -> int:
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    cases = {
        "spectrum": (write_spectrum, lambda path: read_curves(path, "pl")),
        "map": (write_map, read_cube),
    }
    figures: dict[str, float] = {}
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.txt"), Path(folder, "large.txt")
        for name, (write, read) in cases.items():
            write(small, 1)
            write(large, 10)
            taken, memory = seconds(read, large), peak_bytes(read, large)
            figures[f"{name}_seconds"] = taken
            figures[f"{name}_time_ratio_10x"] = taken / seconds(read, small)
            figures[f"{name}_memory_ratio_10x"] = memory / peak_bytes(read, small)
            figures[f"{name}_memory_per_file_byte"] = memory / large.stat().st_size
        with large.open("wb") as file:
            file.truncate(FILE_BYTES + 1)
        figures["refusal_seconds"] = seconds(read_cube, large)
    report(figures)


if __name__ == "__main__":
    main()

"""A time-out, a garbled reply and a pulled cable at every exchange of every procedure."""

import argparse
import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor

from _failures import JOBS, cases, fault_left
from _report import report


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1, help="Try only every so many failures.")
    parser.add_argument("--workers", type=int, help="Processes; by default one for each core.")
    parser.add_argument("--only", nargs="+", choices=JOBS, default=JOBS, help="These procedures.")
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    all_cases = [(name, *case) for name in options.only for case in cases(name, options.every)]
    with tempfile.TemporaryDirectory() as folder:
        os.environ["ONESUN_HOME"] = folder
        with ProcessPoolExecutor(options.workers) as pool:
            left = list(pool.map(fault_left, *zip(*all_cases, strict=True), chunksize=50))
    for case, fault in zip(all_cases, left, strict=True):
        if fault:
            print(*case, fault, file=sys.stderr)
    report(
        {
            "procedures": len(options.only),
            "failures_injected": len(left),
            "ended_badly": sum(map(bool, left)),
        }
    )


if __name__ == "__main__":
    main()

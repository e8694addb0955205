"""A time-out, a garbled reply and a pulled cable at every exchange of every procedure."""

import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor

from _failures import JOBS, cases, fault_left
from _report import report


def main() -> None:
    all_cases = [(procedure, *case) for procedure in JOBS for case in cases(procedure)]
    with tempfile.TemporaryDirectory() as folder:
        os.environ["ONESUN_HOME"] = folder
        with ProcessPoolExecutor() as pool:
            left = list(pool.map(fault_left, *zip(*all_cases, strict=True), chunksize=50))
    for case, fault in zip(all_cases, left, strict=True):
        if fault:
            print(*case, fault, file=sys.stderr)
    report(
        {
            "procedures": len(JOBS),
            "failures_injected": len(left),
            "ended_badly": sum(map(bool, left)),
        }
    )


if __name__ == "__main__":
    main()

"""Comparing 1000 sessions on every core, against one process; and listing them once seen."""

import os
import shutil
import tempfile
import time
from itertools import pairwise
from pathlib import Path

from _report import report

from onesun.acquisition import Session, list_sessions, load_entries
from onesun.acquisition.results.batch_workers import usable_cores
from onesun.acquisition.running.demo import demo

SESSIONS = 1000


def timed(folder: Path, processes: int | None) -> tuple[float, float, float]:
    """Seconds on the clock and on the processors, and the longest wait for progress."""
    ticks, cpu_s = [time.perf_counter()], sum(os.times()[:4])
    entries, failures = load_entries(
        [folder], processes=processes, progress=lambda *_: ticks.append(time.perf_counter())
    )
    assert len(entries) == SESSIONS and not failures
    silence_s = max(later - earlier for earlier, later in pairwise(ticks))
    return time.perf_counter() - ticks[0], sum(os.times()[:4]) - cpu_s, silence_s


def listed(folder: Path) -> float:
    began_s = time.perf_counter()
    entries, failures = list_sessions(folder)
    assert len(entries) == SESSIONS and not failures
    return time.perf_counter() - began_s


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for number, sample in enumerate(("B-NG", "F-BGG")):
            with Session.open(folder / f"{number}.onesun") as session:
                demo(sample, session=session)
        for number in range(2, SESSIONS):
            shutil.copy(folder / f"{number % 2}.onesun", folder / f"{number}.onesun")
        alone_s, alone_cpu_s, _ = timed(folder, 1)
        together_s, together_cpu_s, silence_s = timed(folder, None)
        os.environ["ONESUN_HOME"] = str(folder / "home")
        first_s, again_s = (listed(folder) for _ in range(2))
    report(
        {
            "sessions": SESSIONS,
            "cores": usable_cores(),
            "one_process_s": alone_s,
            "every_core_s": together_s,
            "compare_speedup": alone_s / together_s,
            # Other load on the machine hardly moves this one. Windows does not count the workers.
            "processor_time_ratio": None if os.name == "nt" else together_cpu_s / alone_cpu_s,
            "longest_wait_for_progress_s": silence_s,
            "library_first_s": first_s,
            "library_seen_s": again_s,
            "library_speedup": first_s / again_s,
        }
    )


if __name__ == "__main__":
    main()

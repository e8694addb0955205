"""100 000 live frames: memory, frame time, and the time to reopen the session."""

import statistics
import subprocess
import sys
import tempfile
import time
from array import array
from pathlib import Path

from _benches import running
from _report import report

from onesun.acquisition import Session, analyze_files
from onesun.acquisition.events import Event, LiveFrame

FRAMES, WARM_UP = 100_000, 10_000


def memory_MB() -> float:
    """The resident size now on Linux, and its peak so far on macOS."""
    import resource

    if sys.platform == "linux":
        return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main() -> None:
    times, memory = array("d"), []

    def note(event: Event) -> None:
        if isinstance(event, LiveFrame):
            times.append(time.perf_counter())
            if len(times) in (WARM_UP, FRAMES):
                memory.append(memory_MB())

    def frame_ms(end: int) -> float:
        return 1e3 * statistics.median(times[i] - times[i - 1] for i in range(end - WARM_UP, end))

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "long.onesun"
        with Session.open(path) as session, running(session=session) as runner:
            runner.subscribe(note)
            runner.run("live", frames=FRAMES, exposure_s=0.02)
        began = time.perf_counter()
        analyze_files(path)
        reopened = time.perf_counter()
        command = [sys.executable, "-m", "onesun.cli", "analyze", path]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        report(
            {
                "frames": len(times),
                "memory_growth_percent": 100 * (memory[1] / memory[0] - 1),
                "frame_time_ratio": frame_ms(FRAMES) / frame_ms(2 * WARM_UP),
                "frame_ms": frame_ms(FRAMES),
                "reopen_s": reopened - began,
                "analyze_command_s": time.perf_counter() - reopened,
                "file_MB": path.stat().st_size / 1e6,
            }
        )


if __name__ == "__main__":
    main()

"""200 kills at random moments: is the bench made safe, and is every shown event on disk?

A copy of each killed file is also opened without the files beside it.
"""

import os
import random
import tempfile
from pathlib import Path

from _kills import GIVE_UP_S, JOBS, kill
from _report import report

KILLS = 200


def main() -> None:
    chance, found = random.Random(0), []
    for index in range(KILLS):
        with tempfile.TemporaryDirectory() as folder:
            os.environ["ONESUN_HOME"] = folder
            found.append(kill(Path(folder), list(JOBS)[index % len(JOBS)], chance))
    times = sorted(after.safe_after_s for after in found if after.was_live)
    report(
        {
            "kills": len(found),
            "kills_with_something_on": len(times),
            "left_unsafe": sum(after.safe_after_s >= GIVE_UP_S for after in found),
            "median_safe_after_s": times[len(times) // 2],
            "slowest_safe_after_s": times[-1],
            "shown_events_lost": sum(max(after.shown - after.stored, 0) for after in found),
            "lone_copy_most_lost_s": max(after.lone_lag_s for after in found),
            "lone_copies_silent_on_a_loss": sum(not after.lone_says_so for after in found),
        }
    )


if __name__ == "__main__":
    main()

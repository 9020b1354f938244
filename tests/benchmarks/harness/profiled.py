"""The command, under cProfile from SIGUSR1 to SIGUSR2. Its first argument is the file to write."""

import cProfile
import signal
import sys
import time
from pathlib import Path

from controller.cli import main


def profile_on_signals(path):
    profile = cProfile.Profile(time.process_time)

    def finish(*_):
        profile.dump_stats(path.with_suffix(".part"))
        profile.clear()
        path.with_suffix(".part").rename(path)

    signal.signal(signal.SIGUSR1, lambda *_: profile.enable())
    signal.signal(signal.SIGUSR2, finish)


if __name__ == "__main__":
    profile_on_signals(Path(sys.argv.pop(1)))
    main()

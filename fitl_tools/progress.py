"""Progress of long work, on standard error."""

import sys
import time


class ProgressLine:
    """Silent for quick work. On a terminal it rewrites one line; into a file it adds one now and then."""

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._due = time.monotonic() + 1.0
        self._shown = False

    def __call__(self, stage: str, done: int, total: int) -> None:
        if time.monotonic() < self._due:
            return
        self._due, self._shown = time.monotonic() + (0.2 if self._terminal else 10.0), True
        line = f"{stage}: {done} of {total}"
        print(
            f"\r{line}\033[K" if self._terminal else line,
            end="" if self._terminal else "\n",
            file=sys.stderr,
            flush=True,
        )

    def close(self) -> None:
        if self._shown and self._terminal:
            print("\r\033[K", end="", file=sys.stderr, flush=True)

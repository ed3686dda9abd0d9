"""One line that says how far a long run has come, and is gone when it ends."""

import contextlib
import shutil
import sys
import time
from typing import Any

# In seconds: a shorter run shows nothing, and a longer one no more than can be read.
DELAY = 1.0
INTERVAL = 0.25


def in_notebook() -> bool:
    return hasattr(getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)(), "kernel")


def is_watched() -> bool:
    with contextlib.suppress(AttributeError, OSError, ValueError):
        return in_notebook() or sys.stderr.isatty()
    return False


class Progress:
    def __init__(self) -> None:
        self.began = time.monotonic()
        self.due = self.began + DELAY
        self.line = ""
        self.output: Any = None

    def __call__(self, news: str, calls: int) -> None:
        now = time.monotonic()
        if now >= self.due:
            self.due = now + INTERVAL
            minutes, seconds = divmod(int(now - self.began), 60)
            # The news of a search come only between its rounds, whereas the calls are counted as they end.
            parts = [
                part for part in news.split(", ") if part and not (calls and part.endswith((" evaluations", " calls")))
            ]
            self.show(f"staycourse {minutes}:{seconds:02} " + ", ".join([f"{calls} calls"] * (calls > 0) + parts))

    def show(self, line: str) -> None:
        if in_notebook():
            shown = {"text/plain": line}
            if self.output is None:
                self.output = sys.modules["IPython"].display.display(shown, raw=True, display_id=True)
            else:
                self.output.update(shown, raw=True)
        else:
            # A line that wraps cannot be written over.
            line = line[: shutil.get_terminal_size().columns - 1]
            # A closed stream is no reason to lose a result.
            with contextlib.suppress(AttributeError, OSError, ValueError):
                sys.stderr.write(f"\r{line:{len(self.line)}}" + "\r" * (not line))
                sys.stderr.flush()
        self.line = line

    def close(self) -> None:
        if self.line:
            self.show("")

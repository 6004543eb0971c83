"""What a running call shows: warnings, notes and a progress bar."""

import logging
import os
import sys
import time
import warnings
from types import FrameType
from typing import Self

_PACKAGE = os.path.dirname(__file__) + os.sep
_QUIET_SECONDS = 1.0
_BAR_WIDTH = 20
_LINE_WIDTH = 79


class UcootWarning(UserWarning):
    """A doubt about the input or the result. Its text says what to try."""


class ConvergenceWarning(UcootWarning):
    """A solve stopped before it met its tolerance."""


def warn(text: str) -> None:
    """Warn, in the name of the nearest caller outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    category = ConvergenceWarning if text.startswith("not converged") else UcootWarning
    warnings.warn(text, category, stacklevel=level)


def _is_interactive() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Watcher:
    """Follows one call of the extension. With `progress` unset, only people get a bar."""

    def __init__(self, progress: bool | None = None) -> None:
        self._progress = progress
        self._started = time.monotonic()
        self._is_drawn = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._clear()

    def warn(self, text: str) -> None:
        self._clear()
        warn(text)

    def note(self, text: str) -> None:
        logging.getLogger("ucoot").info(text)

    def show(self, done: float | None, text: str) -> None:
        seconds = time.monotonic() - self._started
        is_wanted = _is_interactive() if self._progress is None else self._progress
        if seconds < _QUIET_SECONDS or not is_wanted:
            return
        # With no estimate, a mark that moves shows that the work goes on.
        moving = " " * (int(4 * seconds) % _BAR_WIDTH) + "="
        bar = moving if done is None else "=" * round(done * _BAR_WIDTH)
        line = f"{seconds:4.0f}s [{bar:<{_BAR_WIDTH}}] {text or 'preparing'}"
        self._is_drawn = True
        print(f"\r{line:<{_LINE_WIDTH}.{_LINE_WIDTH}}", end="", file=sys.stderr, flush=True)

    def _clear(self) -> None:
        if self._is_drawn:
            print("\r" + " " * _LINE_WIDTH, end="\r", file=sys.stderr, flush=True)
            self._is_drawn = False

"""How `make` learns which files a step looks for, and which it is about to write."""

import contextlib
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import Protocol


class Watcher(Protocol):
    def looks(self, path: Path) -> None:
        """A step is about to read this file if it is there. "*.EXT" stands for any such file."""

    def writes(self, new: Mapping[Path, Path]) -> None:
        """Each of these places is about to get a finished file. An error prevents that."""


_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextlib.contextmanager
def watched_by(watcher: Watcher | None) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def look_for(*paths: Path) -> None:
    """Declare files that a result depends on, whether they are there or not."""
    if watcher := _watcher.get():
        for path in paths:
            watcher.looks(path)


def is_there(path: Path) -> bool:
    """Whether a companion file exists. Every reader asks through this."""
    look_for(path)
    return path.is_file()


def about_to_write(new: Mapping[Path, Path]) -> None:
    if watcher := _watcher.get():
        with watched_by(None):
            watcher.writes(new)

"""A job file's values as a step takes them: other sections' results, files, operators, None."""

import functools
import glob
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import Any

import pandas as pd

from gridfx import ops
from gridfx._core.arguments import is_word, one_of, suggestion
from gridfx._core.declaration import Accepts, Declaration, declared
from gridfx._core.errors import InputError
from gridfx._core.messages import listed
from gridfx._core.steps import step
from gridfx._core.units import parse_length
from gridfx._gridding.decisions import names_a_table
from gridfx._io.any_file import GridOrTable, read_any
from gridfx._io.grids.read import read_grid
from gridfx._io.portable import anchored
from gridfx._io.safe_write import PathLike, check_names
from gridfx._io.samples import fetched
from gridfx._io.tables.read import read_stations
from gridfx._io.volumes.files import holds_volume
from gridfx._jobs.runner import Result, Section, mapped


@step(role="combines")
def read_file(path: PathLike) -> GridOrTable:
    """For a keyword that takes either a grid or a table."""
    return read_any(path)


@dataclass
class Values:
    """Reads the values of one job."""

    folder: Path
    steps: Mapping[str, Declaration]  # by section
    readers: dict[str, Section] = field(default_factory=dict)  # for files named in place of data
    patterns: list[str] = field(default_factory=list)

    def of(self, key: str, value: Any, accepts: Accepts) -> Any:
        """What a keyword is given for the value in the file."""
        if is_word(value, "none") and (accepts.none or Any in accepts.kinds):
            return None
        if isinstance(value, str) and value.strip().lower() in accepts.words:
            return value
        if accepts.operator and not is_word(value, "auto"):
            return _operator(value)
        if accepts.names and not isinstance(value, dict):
            entries = value if isinstance(value, list) else [value]
            return [self._data(each, accepts) if self._is_data(each) else each for each in entries]
        if accepts.data and (accepts.data_by_name or not isinstance(value, dict)):
            return self._data(value, accepts)
        if accepts.only_words and not _is_short_for(value, accepts.words):
            one_of(value, key, accepts.words)
        if isinstance(value, list | dict):
            return mapped(value, lambda leaf: None if is_word(leaf, "none") else leaf)
        return value

    def result(self, name: str, part: str | None = None) -> tuple[Result, Accepts]:
        """A section's result or a part of it, and whether that is a grid or a table."""
        called = self.steps[name]
        if called.role == "writes":
            raise InputError(f"[{name}] writes a file, and gives no data. Name its input instead.")
        if not called.parts and part is None:
            return Result(name), called.returns
        part = called.main if part is None else part
        if part is None or part not in called.parts:
            fault = "has several results" if part is None else f"has no part {part!r}"
            cure = listed([f"{name}.{each}" for each in called.parts] or [name], 10)
            raise InputError(f"[{name}] {fault}. Name one of: {cure}.")
        return Result(name, part), called.parts[part]

    def path(self, text: str) -> Path:
        """A file's name, which is relative to the job file."""
        return check_names(Path(anchored(text, self.folder)))

    def _is_data(self, entry: Any) -> bool:
        """Whether an entry among stations' names is a section or a file."""
        if not isinstance(entry, str) or len(entry) > 255:
            return False
        return entry.partition(".")[0] in self.steps or names_a_table(entry, self.path(entry))

    def _data(self, value: Any, accepts: Accepts) -> Any:
        if isinstance(value, dict):
            return {key: self._data(item, accepts) for key, item in value.items()}
        if isinstance(value, list):
            if list not in accepts.kinds and not accepts.data_by_name:
                if accepts.table and value:
                    return self._joined(value)
                raise InputError("It takes one section or file, and not a list.")
            items = []
            for item in value:
                found = self._data(item, accepts)
                items += found if isinstance(item, str) and isinstance(found, list) else [found]
            return items
        if float in accepts.kinds and _is_length(value):
            return value
        if not isinstance(value, str):
            raise InputError(f"{value!r} is not the name of a section or of a file.")
        name, _, part = value.partition(".")
        takes_data = accepts.grid or accepts.table
        if name in self.steps and takes_data:
            is_part = part in self.steps[name].parts
            if value == name or is_part or not (self.path(value).exists() or is_pattern(value)):
                return self._reference(value, name, part or None, accepts)
        files = self._files(value, list(self.steps) if takes_data else [])
        several = files if list in accepts.kinds and is_pattern(value) else None
        if accepts.file:
            return several or _only(files, value)
        if accepts.table and not accepts.grid:
            return self._reader(value, read_stations, files if len(files) > 1 else files[0])
        reader = read_file if accepts.table or holds_volume(files[0]) else read_grid
        read = [self._reader(value, reader, file) for file in several or [_only(files, value)]]
        return read if several else read[0]

    def _joined(self, names: list[Any]) -> Result:
        reader = declared(read_stations)
        tables: Any = self._data(names, reader.keywords["path"])
        if any(isinstance(each, Result) for each in tables):
            tables = {str(name): self._data(name, Accepts.of(pd.DataFrame)) for name in names}
        name = f"read_stations {', '.join(map(str, names))}"
        self.readers.setdefault(name, Section(name, reader, {"path": tables}))
        return Result(name)

    def _reference(self, text: str, name: str, part: str | None, accepts: Accepts) -> Result:
        try:
            result, gives = self.result(name, part)
        except InputError as error:
            nor_a_file = f" There is no file {text} either." if part else ""
            raise InputError(f"{error}{nor_a_file}") from error
        if gives.data and not ((gives.grid and accepts.grid) or (gives.table and accepts.table)):
            got, wanted = ("grid", "table") if gives.grid else ("table", "grid")
            cure = "Grid it first, with grid_stations" if gives.table else "Name another section"
            raise InputError(f"{text!r} is a {got}, and a {wanted} is needed. {cure}.")
        return result

    def _files(self, text: str, sections: list[str]) -> list[Path]:
        path = fetched(self.path(text))
        if path.exists():
            return [path]
        if is_pattern(text):
            pattern, found = files_matching(path, self.folder)
            self.patterns.append(pattern)
            if found:
                return found
            raise InputError(f"No file matches {text!r}. Paths are relative to the job file.")
        near = [str(PurePath(text).with_name(f.name)) for f in path.parent.glob("*") if path.name]
        raise InputError(
            f"There is no {'section or ' if sections else ''}file {text!r}."
            f"{suggestion(text, [*sections, *near])} Paths are relative to the job file."
        )

    def _reader(self, text: str, function: Any, path: Path | list[Path]) -> Result:
        name = f"{function.__name__} {text if isinstance(path, list) else self._short(path)}"
        self.readers.setdefault(name, Section(name, declared(function), {"path": path}))
        return Result(name)

    def _short(self, path: Path) -> str:
        return (
            path.relative_to(self.folder) if path.is_relative_to(self.folder) else path
        ).as_posix()


def _operator(value: Any) -> Any:
    """Words are checked here and passed on, since their operator may depend on the grid."""
    from gridfx._filters.words import linear_words

    if isinstance(value, dict):
        return ops.from_plain(value)
    text = " ".join(map(str, value)) if isinstance(value, list) else str(value)
    linear_words(text)
    return text


def _only(files: list[Path], pattern: str) -> Path:
    if len(files) > 1:
        raise InputError(f"It takes one file, and {pattern!r} matches {len(files)}. Name one.")
    return files[0]


def files_matching(path: Path, folder: Path) -> tuple[str, list[Path]]:
    """A pattern in full, and its files. The `folder` that it starts from may have brackets."""
    base = next(p for p in path.parents if folder.is_relative_to(p) or p == p.parent)
    pattern = path.relative_to(base).as_posix()
    # Editors and spreadsheets leave hidden copies and locks beside an open file.
    found = [file for file in sorted(base.glob(pattern)) if not file.name.startswith((".", "~$"))]
    return str(PurePath(glob.escape(str(base)), pattern)), found


def is_pattern(text: str) -> bool:
    return any(mark in text for mark in "*?[")


def _is_length(value: Any) -> bool:
    try:
        parse_length(value, "")
    except InputError:
        return False
    return True


def _is_short_for(value: Any, words: tuple[str, ...]) -> bool:
    """A step may take "deg" for "degrees", or false for "none", and is left to judge those."""
    if isinstance(value, str):
        letters = functools.partial(re.sub, r"[\W_]", "")
        return any(letters(word).lower().startswith(letters(value).lower()) for word in words)
    return isinstance(value, bool)

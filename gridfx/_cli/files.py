"""A command's files: how its inputs are read, and how its outputs are checked and written."""

from __future__ import annotations

import sys
import unicodedata
from pathlib import Path
from typing import Any, Literal

import gridfx
from gridfx._cli.groups import Writing
from gridfx._core.errors import InputError

# "data" is a grid or a table, and a "map" is a figure or a layer for a GIS.
Kind = Literal["grid", "table", "data", "volume", "map", "chart", "page"]


class Files:
    """Refuses, before any work, an output that could not be written or would lose a file."""

    def __init__(
        self,
        *inputs: str | Path | None,
        writing: Writing,
        dtype: str | None = None,
        compress: str = "auto",
    ) -> None:
        """`inputs` are those of the command's values that may name files.

        `dtype` and `compress` are for every grid that it writes.
        """
        self._storage: dict[str, Any] = {"dtype": dtype, "compress": compress}
        self.inputs = [Path(value).expanduser() for value in inputs if value is not None]
        self._writing = writing
        self._outputs: dict[str, tuple[Path, Kind]] = {}

    @property
    def outputs(self) -> list[Path]:
        """In the order in which they were planned."""
        return [path for path, _ in self._outputs.values()]

    def plan(self, kind: Kind, *, format: str | None = None, **paths: Path | None) -> Files:
        """Check outputs of one kind, each named by its flag. One that is `None` is not wanted."""
        for flag, path in paths.items():
            if path is None:
                continue
            for other, (taken, _) in self._outputs.items():
                if _identity(taken) == _identity(path):
                    raise InputError(
                        f"--{other} and --{flag} both name the same file, {path}. "
                        "Give each its own file, with different names."
                    )
            self._outputs[flag] = path, self._checked(kind, path, format)
            if self.kind(flag) == "grid":
                from gridfx._io.grids.write import check_storage

                check_storage(path, format, **self._storage)
            elif kind == "data" and self._storage != {"dtype": None, "compress": "auto"}:
                raise InputError(f"{path} is a table: leave out --dtype and --compress.")
        return self

    def kind(self, flag: str) -> Kind:
        """What an output takes: for "data", whether its name means a grid or a table."""
        return self._outputs[flag][1]

    def require_like(self, flag: str, data: Any) -> None:
        """Refuse an output of "data" that is a table for a grid, or a grid for anything else."""
        wanted = "grid" if hasattr(data, "dims") else "table"
        if flag in self._outputs and self.kind(flag) != wanted:
            raise InputError(f"--{flag} gives a {wanted} for these data. Name a {wanted}'s file.")

    def write(self, flag: str, result: Any, writer: Any = None, **keywords: Any) -> None:
        """Write a result, with its writer's keywords, if that output was asked for.

        A chart has a `writer` of its own.
        """
        if flag not in self._outputs:
            return
        path, kind = self._outputs[flag]
        keywords |= self._storage if kind == "grid" else {}
        names = {"grid": "write_grid", "table": "write_stations", "map": "write_map"}
        names["volume"] = "write_volume"
        writer = writer or getattr(gridfx, names[kind])
        writer(self.attributed(result), path, overwrite=self._writing.overwrite, **keywords)

    def attributed(self, result: Any) -> Any:
        """With the title, author and so on that the flags give."""
        from gridfx._core.attribution import attributed

        return attributed(result, self._writing.attribution)

    def _checked(self, kind: Kind, path: Path, format: str | None) -> Kind:
        rules: dict[str, Any] = {"overwrite": self._writing.overwrite, "inputs": self.inputs}
        if kind == "data":
            from gridfx._grids.write import check_data_output

            return "grid" if check_data_output(path, format=format, **rules) == "grid" else "table"
        if kind == "grid":
            from gridfx._io.grids.write import check_grid_output

            check_grid_output(path, format=format, **rules)
        elif kind == "table":
            from gridfx._io.tables.write import check_table_output

            check_table_output(path, **rules)
        elif kind == "volume":
            from gridfx._io.volumes.files import check_volume_output

            check_volume_output(path, **rules)
        elif kind == "page":
            from gridfx._io.safe_write import check_output

            check_output(path, **rules)
        else:
            from gridfx._publish.export import FIGURE_SUFFIXES, MAP_SUFFIXES, check_figure_output

            suffixes = MAP_SUFFIXES if kind == "map" else FIGURE_SUFFIXES
            check_figure_output(path, suffixes=suffixes, **rules)
        return kind


def _identity(path: Path) -> str:
    """Windows and macOS take names that differ only in case for one file."""
    name = str(path.expanduser().resolve())
    folds = sys.platform in ("win32", "darwin")
    return unicodedata.normalize("NFC", name).casefold() if folds else name

"""Paths in a stored history: relative to the file that holds it, so that a project can move."""

import os
from pathlib import Path, PureWindowsPath

from gridfx._core.errors import GridfxError
from gridfx._core.history_format import with_paths

SAMPLE = "sample:"
OSBORNE, BUSHVELD = DOWNLOADED = "osborne-magnetic-part.csv.xz", "bushveld_topography.nc"
PACKAGE = Path(__file__).resolve().parent.parent


def samples_folder() -> Path:
    """Where the bundled data are."""
    for folder in (PACKAGE / "_data", PACKAGE.parent / "data"):  # a wheel, or a clone
        if (folder / "blake-river-12.csv").is_file():
            return folder
    raise GridfxError("The sample data are missing from this installation. Install gridfx again.")


def sample_file(name: str) -> Path:
    """Where a sample's file is, or will be once it has been downloaded."""
    if name not in DOWNLOADED:
        return samples_folder() / name
    import ensaio

    return Path(ensaio.locate(), "gridfx", name).resolve()


def to_store(history: str, folder: Path) -> str:
    """A history as a file in `folder` holds it."""
    return with_paths(history, lambda path: portable(path, folder))


def from_store(history: str, folder: Path) -> str:
    """The history of a file in `folder`, with absolute paths."""
    return with_paths(history, lambda path: anchored(path, folder))


def portable(path: str | Path, folder: Path) -> str:
    """An absolute path as seen from `folder`. Sample data go by name, and a home folder is ~."""
    file, folder = Path(path), folder.expanduser().resolve()
    if not file.is_absolute():  # from another system
        return str(path)
    if file.is_relative_to(PACKAGE.parent) and file.is_relative_to(samples := samples_folder()):
        return SAMPLE + file.relative_to(samples).as_posix()
    if file.name in DOWNLOADED and file == sample_file(file.name):
        return SAMPLE + file.name
    home = Path(os.path.expanduser("~")).resolve()  # noqa: PTH111 (Path.home can raise)
    if file.is_relative_to(home) and not folder.is_relative_to(home):
        return f"~/{file.relative_to(home).as_posix()}"
    try:
        relative = Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:  # on another drive
        return file.as_posix()
    return f"./{relative}" if relative.startswith(("~", SAMPLE)) else relative


def anchored(path: str, folder: Path) -> str:
    """The absolute path that `portable` stands for."""
    if path.startswith("/") or PureWindowsPath(path).is_absolute():
        return path
    if path.startswith(SAMPLE):
        return os.path.normpath(sample_file(path.removeprefix(SAMPLE)))
    if path.startswith("~/"):
        folder, path = Path("~"), path[2:]
    return os.path.normpath(folder.expanduser().resolve() / path)

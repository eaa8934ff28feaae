"""Opening input files, which may be packed with gzip, bzip2, xz or zip whatever their names say."""

import bz2
import contextlib
import gzip
import io
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

from gridfx._core.arguments import suggestion
from gridfx._core.errors import InputError, LimitError
from gridfx._core.limits import format_bytes, require_memory
from gridfx._core.messages import listed
from gridfx._io.safe_write import PathLike
from gridfx._io.watch import look_for

MOST_BYTES = 16 * 10**9  # unpacked
MOST_RATIO = 200  # of unpacked to packed size, for files that unpack to more than ANY_RATIO_BYTES
ANY_RATIO_BYTES = 100 * 10**6
MOST_MEMBERS = 1000

OPENERS: dict[str, Any] = {"gz": gzip.open, "bz2": bz2.open, "xz": lzma.open}
_MAGIC = {
    "gz": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\x00",
    "zip": rb"PK(\x03\x04|\x05\x06)",
}
_DAMAGE = (
    *(OSError, EOFError, ValueError, RuntimeError, OverflowError),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile),
)
# Files that travel with the data in an archive.
_COMPANION = re.compile(
    r"(readme|licen[cs]e|lisez).*|.*\.(json|xml|prj|shx|dbf|cpg|sbn|sbx|qix|qml|qmd|gi|tfw|ovr"
    r"|dfn|des|met|pdf|html?|md|docx?|png|jpe?g)",
    re.IGNORECASE,
)
_CHUNK = 1 << 20


def find_input(path: PathLike) -> Path:
    """The absolute path of a file or folder that exists."""
    try:
        found = Path(path).expanduser().resolve()
        if found.exists():
            look_for(found)
            return found
        beside = [entry.name for entry in found.parent.glob("*")]
    except TypeError as error:
        raise InputError(f"path must be a file's name, not a {type(path).__name__}.") from error
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"Cannot open {str(path)[:200]!r}: {error}.") from error
    hint = suggestion(found.name, beside[:5000]) or " Check the name and the folder."
    raise InputError(f"There is no file {path}.{hint}")


def first_bytes(path: Path, count: int = 512) -> bytes:
    """The start of a file, as it is on the disk."""
    try:
        with path.open("rb") as handle:
            return handle.read(count)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give a readable file.") from error


def packing(path: Path) -> str | None:
    """How a file is packed: "gz", "bz2", "xz", "zip" or `None`. A workbook is not a zip here."""
    if path.is_dir():
        return None
    start = first_bytes(path, 16)
    kind = next((kind for kind, magic in _MAGIC.items() if re.match(magic, start)), None)
    if kind == "zip":
        with _reporting_damage(path), zipfile.ZipFile(path) as archive:
            if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                return None
    return kind


def plain_name(path: PathLike) -> str:
    """A file's name without the suffix of its packing: "a.csv" for "a.csv.gz"."""
    return re.sub(r"(?i)(?<=.)\.(gz|bz2|xz|zip)$", "", Path(path).name)


def read_bytes(path: PathLike) -> bytes:
    """All of a file, unpacked in memory."""
    source = find_input(path)
    kind = packing(source)
    if kind == "zip":
        with unpacked(source) as member:
            return read_bytes(member) if packing(member) is None else _refuse_nesting(source)
    if kind is None:
        first_bytes(source)
        require_memory(source.stat().st_size, f"Reading {source.name}", "Split the file.")
        return source.read_bytes()
    content = io.BytesIO()
    with _reporting_damage(source), OPENERS[kind](source, "rb") as packed:
        _copy(packed, content, source)
    return content.getvalue()


@contextlib.contextmanager
def unpacked(path: PathLike, *, suffixes: Collection[str] = ()) -> Iterator[Path]:
    """Yield the file itself if it is plain, or else an unpacked copy that lasts for the block.

    A zip is unpacked whole, so that companions such as .prj lie beside its one data file.
    `suffixes`, such as (".shp", ".csv"), tell that file from the others.
    """
    source = find_input(path)
    kind = packing(source)
    if kind is None:
        yield source
        return
    with tempfile.TemporaryDirectory(prefix="gridfx-") as folder:
        with _reporting_damage(source):
            if kind == "zip":
                copy = _unzip(source, Path(folder), suffixes)
            else:
                copy = Path(folder, plain_name(source))
                with OPENERS[kind](source, "rb") as packed, copy.open("wb") as plain:
                    _copy(packed, plain, source)
        yield copy


def check_archive(archive: zipfile.ZipFile, source: Path) -> None:
    """Refuse a zip or a workbook by the sizes that it declares, which zipfile holds it to."""
    members = archive.infolist()
    if len(members) > MOST_MEMBERS:
        raise LimitError(
            f"{source.name} holds {len(members):,} files, and the limit is {MOST_MEMBERS:,}. "
            "Unpack it, and give the file that you need."
        )
    _check_size(sum(member.file_size for member in members), source)


def unpacked_limit(source: Path) -> int:
    """The most bytes that a packed file of this size may give."""
    return min(MOST_BYTES, max(ANY_RATIO_BYTES, MOST_RATIO * source.stat().st_size))


def _unzip(source: Path, folder: Path, suffixes: Collection[str]) -> Path:
    with zipfile.ZipFile(source) as archive:
        check_archive(archive, source)
        members = {
            name: member
            for member in archive.infolist()
            if not (name := PurePosixPath(member.filename.replace("\\", "/"))).name.startswith(".")
            and name.name
            and not member.is_dir()
        }
        data = [name for name in members if not _COMPANION.fullmatch(name.name)]
        data = [name for name in data if name.suffix.lower() in suffixes] or data or list(members)
        if len(data) != 1:
            raise InputError(
                f"{source.name} must hold one data file, but has {listed(data) or 'none'}. "
                "Unpack it, and give the file that you need."
            )
        for name, member in members.items():
            if name.parent == data[0].parent:  # by bare name, so that none can leave the folder
                target = folder / name.name.replace(":", "_")
                with archive.open(member) as packed, target.open("wb") as plain:
                    _copy(packed, plain, source)
    return folder / data[0].name.replace(":", "_")


def _copy(packed: IO[bytes], plain: IO[bytes], source: Path) -> None:
    size = 0
    while chunk := packed.read(_CHUNK):
        size += len(chunk)
        _check_size(size, source)
        plain.write(chunk)


def _check_size(size: int, source: Path) -> None:
    if size > (limit := unpacked_limit(source)):
        raise LimitError(
            f"{source.name} unpacks to more than {format_bytes(limit)}, the limit for a packed "
            "file of its size. If it is sound, unpack it yourself and give the plain file."
        )


def _refuse_nesting(source: Path) -> bytes:
    raise InputError(f"{source.name} holds another packed file. Unpack it, and give that file.")


@contextlib.contextmanager
def _reporting_damage(source: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        fault = "is cut short" if isinstance(error, EOFError) else f"cannot be unpacked ({error})"
        raise InputError(f"{source.name} {fault}. Copy or download it again.") from error

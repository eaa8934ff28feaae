import errno
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest

from gridfx import GridfxError, InputError
from gridfx._cli import files
from gridfx._io import safe_write
from gridfx._io.safe_write import staged, write_bytes


@pytest.fixture
def old(tmp_path):
    (tmp_path / "map.tif.aux.xml").write_text("old statistics")
    (tmp_path / "map.tif").write_bytes(b"old")
    return tmp_path / "map.tif"


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_replacing_needs_permission_and_removes_stale_sidecars(old):
    with pytest.raises(InputError, match="--overwrite"):
        write_bytes(b"new", old, overwrite=False)
    write_bytes(b"new", old, overwrite=True)
    assert (old.read_bytes(), names(old.parent)) == (b"new", ["map.tif"])


def test_an_input_is_never_replaced_even_through_a_link(old):
    (link := old.with_name("link.tif")).symlink_to(old)
    with pytest.raises(InputError, match="is an input"):
        write_bytes(b"new", old, overwrite=True, inputs=[link])
    assert old.read_bytes() == b"old"


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "No space"), GridfxError)],
)
def test_a_failed_write_leaves_the_old_output_whole(old, fault, raised):
    def write_half():
        with staged(old, overwrite=True) as temporary:
            temporary.write_bytes(b"ha")
            raise fault

    with pytest.raises(raised):
        write_half()
    assert (old.read_bytes(), names(old.parent)) == (b"old", ["map.tif", "map.tif.aux.xml"])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def write_three(target, content, overwrite=True):
    with staged(target, overwrite=overwrite) as temporary:
        for name in (target.name, target.stem, f"{target.name}.json"):
            temporary.with_name(name).write_bytes(content)


def hold_open(monkeypatch, is_held):
    """As on Windows, where an open file can be neither renamed nor replaced."""
    replace = Path.replace

    def refusing(source, destination):
        if is_held(source, destination):
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(source, destination)

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(safe_write, "_RETRIES", (0,))


@pytest.mark.parametrize("held", ["a.ers", "a", "a.ers.json", "a.ers.aux.xml"])
def test_all_of_an_output_changes_or_none(tmp_path, monkeypatch, held):
    write_three(tmp_path / "a.ers", b"old")
    (tmp_path / "a.ers.aux.xml").write_bytes(b"statistics")
    before = contents(tmp_path)
    hold_open(monkeypatch, lambda *paths: tmp_path / held in paths)
    with pytest.raises(GridfxError, match=f": {held} is open in another program"):
        write_three(tmp_path / "a.ers", b"new")
    assert contents(tmp_path) == before


def test_older_files_that_cannot_be_put_back_are_kept(tmp_path, monkeypatch):
    write_three(tmp_path / "a.ers", b"old")
    hold_open(monkeypatch, lambda _, destination: destination == tmp_path / "a")
    with pytest.raises(GridfxError, match="nor put its older files back"):
        write_three(tmp_path / "a.ers", b"new")
    (kept,) = tmp_path.glob("a.ers.old-*")
    assert (kept / "a").read_bytes() == b"old"


def test_a_file_that_is_held_for_a_moment_is_waited_for(old, monkeypatch):
    refusals = iter([True])
    hold_open(monkeypatch, lambda *_: next(refusals, False))
    assert write_bytes(b"new", old, overwrite=True).read_bytes() == b"new"


def test_the_hidden_folder_has_a_new_folders_permissions(tmp_path):
    (tmp_path / "usual").mkdir()
    with staged(tmp_path / "a", overwrite=False) as temporary:
        assert temporary.parent.stat().st_mode == (tmp_path / "usual").stat().st_mode


@pytest.mark.parametrize("overwrite", [False, True])
def test_racing_writers(tmp_path, overwrite):
    def write(target, number):
        try:
            with staged(target, overwrite=overwrite) as temporary:
                for name in ("a.ers", "a", "a.ers.json"):
                    temporary.with_name(name).write_bytes(bytes([number]))
                together.wait(20)
        except InputError:
            return None
        return bytes([number])

    together = threading.Barrier(4)
    for attempt in range(10):
        (folder := tmp_path / str(attempt)).mkdir()
        with ThreadPoolExecutor(4) as pool:
            winners = set(pool.map(write, [folder / "a.ers"] * 4, range(4))) - {None}
        (kept,) = set(contents(folder).values())
        assert kept in winners
        assert len(winners) == (4 if overwrite else 1)


def test_what_a_killed_run_left_is_cleared_after_a_day(tmp_path, monkeypatch):
    left = {".gridfx-ab_12xyz": 25, ".gridfx-0123abcd": 23, ".gridfx-notes": 99, ".gridfx": 99}
    for name, hours in left.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "part").touch()
        os.utime(tmp_path / name / "part", (time.time() - 3600 * hours,) * 2)
        os.utime(tmp_path / name, (time.time() - 3600 * 99,) * 2)
    (tmp_path / ".gridfx-lock").mkdir()
    monkeypatch.setattr(safe_write, "_LOCK_PATIENCE", 0.3)
    write_bytes(b"new", tmp_path / "a", overwrite=False)
    assert names(tmp_path) == [".gridfx", ".gridfx-0123abcd", ".gridfx-notes", "a"]


@pytest.mark.parametrize("system", ["win32", "darwin"])
def test_outputs_that_differ_only_in_case_are_one_file(tmp_path, monkeypatch, system):
    monkeypatch.setattr(files, "sys", SimpleNamespace(platform=system))
    with pytest.raises(InputError, match="same file"):
        files.Files(writing=files.Writing(overwrite=True)).plan(
            "page", one=tmp_path / "É", two=tmp_path / "e\u0301"
        )

import errno
import os
import time

import pytest

from csimage.files.atomic import refuse_overwrite, write_atomically
from csimage.files.partial_files import remove_abandoned
from csimage.support.errors import InputError


@pytest.mark.parametrize("failure", [KeyboardInterrupt, RuntimeError])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, failure):
    path = tmp_path / "out.bin"
    path.write_bytes(b"old")
    with pytest.raises(failure), write_atomically(path) as file:
        file.write(b"half")
        raise failure
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_full_disk_is_reported_under_the_name_asked_for(tmp_path):
    with pytest.raises(OSError, match=r"out\.bin"), write_atomically(tmp_path / "out.bin"):
        raise OSError(errno.ENOSPC, "No space left on device")


def test_a_new_file_has_ordinary_permissions_and_an_old_one_keeps_its_own(tmp_path):
    plain, new, private = (tmp_path / name for name in ("plain", "n" * 250, "private"))
    plain.touch()
    private.touch(0o600)
    for path in (new, private):
        with write_atomically(path) as file:
            file.write(b"data")
        assert path.read_bytes() == b"data"
    assert new.stat().st_mode == plain.stat().st_mode
    assert private.stat().st_mode & 0o777 == 0o600


def test_a_partial_file_is_abandoned_after_a_day(tmp_path):
    for hours in (23, 25):
        (tmp_path / f"{hours}").touch()
        os.utime(tmp_path / f"{hours}", (time.time() - 3600 * hours,) * 2)
    remove_abandoned(tmp_path.iterdir())
    assert list(tmp_path.iterdir()) == [tmp_path / "23"]


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "target")
    with write_atomically(tmp_path / "link") as file:
        file.write(b"data")
    assert (tmp_path / "target").read_bytes() == b"data"


@pytest.mark.parametrize(
    ("name", "message"),
    [("", "is a folder"), ("new/", "is a folder"), ("a/b.png", "no folder"), ("pipe", "a pipe")],
)
def test_impossible_destinations(tmp_path, name, message):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match=message), write_atomically(f"{tmp_path}/{name}"):
        pass


def test_an_input_is_refused_as_output_under_any_name(tmp_path):
    source = tmp_path / "in.mat"
    source.touch()
    (tmp_path / "soft").symlink_to(source)
    (tmp_path / "hard").hardlink_to(source)
    (tmp_path / "other").touch()
    inputs = [None, tmp_path / "missing", f"{source}:phi"]
    for name in ("in.mat", "soft", "hard", f"../{tmp_path.name}/in.mat"):
        with pytest.raises(InputError, match="overwrite"):
            refuse_overwrite(tmp_path / name, inputs)
    refuse_overwrite(tmp_path / "other", inputs)
    refuse_overwrite(tmp_path / "new", inputs)

import pytest

from lissom.stream import LissomError
from lissom.stream.files import atomic


def test_a_file_is_made_and_replaced_with_nothing_left_beside_it(tmp_path):
    path = tmp_path / "a.bin"
    atomic.write_bytes(path, b"first")
    with path.open("rb") as opened_before:
        atomic.write_bytes(path, memoryview(b"second"))
        assert (opened_before.read(), path.read_bytes()) == (b"first", b"second")
    assert list(tmp_path.iterdir()) == [path]


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(LissomError, match=r"Cannot write .*nowhere"):
        atomic.write_bytes(tmp_path / "nowhere" / "a.bin", b"first")

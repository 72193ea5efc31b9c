import cv2
import numpy as np
import pytest

from lissom.nodes.viewer import footage
from lissom.nodes.viewer.footage import Footage
from lissom.stream.errors import InputError

SIZE = (64, 48)


@pytest.fixture
def pictures(tmp_path):
    """Each picture's grey level is its index. Picture 7 is damaged."""
    folder = tmp_path / "0"
    folder.mkdir()
    for index in range(20):
        cv2.imwrite(str(folder / f"{index}.png"), np.full((*SIZE[::-1], 3), index, np.uint8))
    (folder / "7.png").write_bytes(b"")
    return folder


def test_frames_come_in_any_order_from_a_source_that_does_not_fit_in_memory(pictures, monkeypatch):
    monkeypatch.setattr(footage, "_KEPT_BYTES", 3 * 3 * 64 * 48)
    monkeypatch.chdir(pictures.parent)
    film = Footage(pictures.relative_to(pictures.parent), SIZE)
    for index in np.random.default_rng(0).integers(23, size=80).tolist():
        assert film.reach(index, 60)
        frame = film.frame(index)
        assert frame is None if index == 7 or index >= 20 else (frame.image == index).all()
        assert sum(film.frame(other) is not None for other in range(20)) <= 3


def test_a_far_frame_is_reached_a_little_at_a_time(pictures):
    film = Footage(pictures, SIZE)
    assert [film.reach(3, -1) for _ in range(5)] == [False, False, False, True, True]
    assert film.frame(3).index == 3


def test_pictures_of_another_size_are_refused(pictures):
    with pytest.raises(InputError, match="are 64x48, but the result's are 32x24"):
        Footage(pictures, (32, 24))


@pytest.mark.parametrize(("size", "crop", "eye"), [((32, 40), "0,4,32,40", "right"), (SIZE, "9,9,64,48", None)])
def test_a_cut_run_is_shown_from_its_whole_source_or_from_pictures_that_are_cut_already(pictures, size, crop, eye):
    film = Footage(pictures, size, crop, eye)
    assert film.reach(3, 60)
    assert film.frame(3).image.shape == (*size[::-1], 3)

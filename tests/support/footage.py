"""Frames and true outlines from a data set's folder."""

import cv2

ODD_SIZES = [(1, 1), (7, 5), (700, 3), (3, 700), (161, 97), (360, 640), (1280, 720)]


def frames_of(folder, stop=10_000, start=0):
    video = cv2.VideoCapture(str(folder / "video.mp4"))
    assert video.isOpened(), folder
    for index in range(stop):
        if not video.grab():
            break
        if index >= start:
            yield video.retrieve()[1]


def true_masks(folder):
    """By frame, the pixels that have a true depth."""
    return {int(path.stem): cv2.imread(str(path), cv2.IMREAD_UNCHANGED) > 0 for path in folder.glob("depth/*.png")}

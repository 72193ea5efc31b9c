"""The live picture of `lissom calibrate`."""

import logging
from collections.abc import Iterator

import cv2
import numpy as np

from lissom.stream.calibration.collecting import Detection
from lissom.stream.calibration.views import Views
from lissom.stream.data import Array

log = logging.getLogger(__name__)

TITLE = "lissom calibrate"
WIDTH_PX = 800
FINISH_KEYS = (ord("\r"), ord("\n"), ord("q"), 27)
TINT_BGR = (80, 200, 80)


def shown(detections: Iterator[Detection], views: Views) -> Iterator[Detection]:
    """Pass the detections on while showing them, until the user presses Enter or closes the window."""
    try:
        cv2.namedWindow(TITLE, cv2.WINDOW_AUTOSIZE | cv2.WINDOW_GUI_NORMAL)
    except cv2.error:
        log.info("This OpenCV was built without windows. Going on without a picture.")
        yield from detections
        return
    try:
        for detection in detections:
            yield detection
            cv2.imshow(TITLE, _draw(detection, views))
            if cv2.waitKey(1) in FINISH_KEYS or cv2.getWindowProperty(TITLE, cv2.WND_PROP_VISIBLE) == 0:
                return
    finally:
        cv2.destroyAllWindows()


def _draw(detection: Detection, views: Views) -> Array:
    """The picture with the corners found, tinted where the board has been."""
    scale = WIDTH_PX / max(views.size)
    picture = cv2.resize(detection.image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    covered = views.covered()
    tinted = cv2.addWeighted(picture, 0.7, np.full_like(picture, TINT_BGR), 0.3, 0)
    cv2.copyTo(tinted, cv2.resize(covered.astype(np.uint8), picture.shape[1::-1]), picture)
    if detection.corners is not None:
        corners = (detection.corners.reshape(-1, 1, 2) + 0.5) * scale - 0.5
        cv2.drawChessboardCorners(picture, detection.corners.shape[1::-1], corners, True)
    bar = np.zeros((32, picture.shape[1], 3), np.uint8)
    text = f"{len(views.corners)} views, {covered.mean():.0%} covered. Tilt, move, hold still. Enter finishes."
    cv2.putText(bar, text, (10, 22), cv2.FONT_HERSHEY_SIMPLEX, 0.55, (255, 255, 255), 1, cv2.LINE_AA)
    return np.vstack([picture, bar])

"""An endoscope's frames as working pictures, each with the coarse flow from the one before.

The fine matching needs the depths and poses found so far, so it is left to the solver.
"""

from contextlib import nullcontext

import cv2
import numpy as np

from lissom.stream.data import Array, Frame
from lissom.stream.flow.blank import is_blank
from lissom.stream.flow.checks import check_frame, marked
from lissom.stream.flow.endoscope.matching import CoarseFlow, Texture, at_samples
from lissom.stream.flow.endoscope.view import FINE_PX, EndoscopeView
from lissom.stream.flow.endoscope.working import Undistortion, contrast
from lissom.stream.flow.regions import reduced, scaled_to
from lissom.stream.flow.warp import Warp, WorkingPicture
from lissom.stream.geometry.camera import Camera

LEAST_USABLE = 0.03
"""As a share of the working picture."""


class EndoscopeTracker:
    """Frames in, warps out. `mask` marks the tissue that is wanted in the first usable frame; by default all of it."""

    def __init__(self, camera: Camera, mask: Array | None = None) -> None:
        self._camera, self._view = camera, EndoscopeView()
        self._undistorted, self._flow = Undistortion(camera), CoarseFlow()
        self._earlier: Array | None = None
        self._segment = 0
        self._selected = None if mask is None else marked(mask, camera, required=True)

    def select(self, mask: Array) -> None:
        """Start a new segment at the next usable frame, where `mask` is not 0. If it is all 0, on the whole view."""
        self._selected = marked(mask, self._camera)
        self._segment, self._earlier = self._segment + (self._earlier is not None), None

    def tracking(self, frame: Frame) -> nullcontext[Warp]:
        """The sheet's tracker does some work after it has given the warp. This one has none."""
        return nullcontext(self.track(frame))

    def track(self, frame: Frame) -> Warp:
        check_frame(frame, self._camera)
        image = reduced(frame.image)
        fine = scaled_to(image, FINE_PX)
        usable, colors = self._undistorted(self._view.usable(fine)) > 200, self._undistorted(image)
        if np.count_nonzero(usable) < LEAST_USABLE * usable.size or is_blank(fine[::8, ::8]):
            return Warp(frame.index, frame.time_s, self._segment)
        coded = contrast(cv2.cvtColor(colors, cv2.COLOR_BGR2GRAY), usable.astype(np.float32))
        now = Texture(coded).for_flow()
        flow = None if self._earlier is None else self._flow.places(self._earlier, now)
        region = None if self._selected is None else at_samples(self._undistorted(self._selected)) > 127
        self._earlier, self._selected = now, None
        half = cv2.cvtColor(cv2.resize(colors, None, fx=0.5, fy=0.5), cv2.COLOR_BGR2RGB)
        return Warp(frame.index, frame.time_s, self._segment, picture=WorkingPicture(coded, half, flow, region))

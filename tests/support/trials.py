"""Reconstructing a data set's video in one process, in any order of its frames, and scoring that."""

from dataclasses import dataclass, replace
from pathlib import Path

import cv2

from lissom.stream import Settings, read_camera
from lissom.stream.data import Frame
from lissom.stream.evaluation import truth as truths
from lissom.stream.evaluation.figures import Scores
from lissom.stream.evaluation.sampling import sample
from lissom.stream.stages import make_solver, make_tracker


@dataclass(frozen=True)
class Trial:
    folder: Path
    masked: bool = True
    endoscope: bool = False
    order: slice | None = None
    """Which frames are played, and in which order. All by default."""

    @property
    def camera(self):
        return read_camera(self.folder / "camera.yaml")

    def images(self):
        video, images = cv2.VideoCapture(str(self.folder / "video.mp4")), []
        while (image := video.read()[1]) is not None:
            images.append(image)
        return images

    def warps(self):
        """The source's index of each frame that is played, and its warp."""
        images, mask = self.images(), None
        indices = range(len(images))[self.order or slice(None)]
        if self.masked and not self.endoscope:
            mask = self._mask_in(images[: indices[0] + 1])
        tracker = make_tracker(self.camera, Settings(endoscope=self.endoscope), mask)
        return {index: tracker.track(Frame(n, n / 30, images[index])) for n, index in enumerate(indices)}

    def surfaces(self, warps, method="refined", two_pass=False):
        settings = Settings(method=method, endoscope=self.endoscope)
        solver = make_solver(self.camera, settings)
        if two_pass:
            return dict(zip(warps, solver.solve_twice(warps.values()), strict=True))
        return {index: solver.solve(warp) for index, warp in warps.items()}

    def scores(self, surfaces, skip=30, by_confidence=False):
        """Over the frames with truth, from the `skip`th that was played."""
        scores = Scores()
        for truth in self.truths():
            if truth.index in surfaces and surfaces[truth.index].index >= skip:
                mesh = surfaces[truth.index].mesh
                untrusted = sample(mesh, truth.pixels, trusted=False) if by_confidence else None
                scores.add(truth, sample(mesh, truth.pixels), untrusted)
        return scores

    def truths(self):
        if (self.folder / "depth").is_dir():
            return truths.read_depth_maps(self.folder / "depth", self.camera, 0)
        return truths.read_points(self.folder / "truth.npz", 0)

    def _mask_in(self, images):
        """A later start is marked where its depth map shows the surface, or else where that was followed to."""
        if len(images) > 1 and (depth := self.folder / f"depth/{len(images) - 1:06d}.png").exists():
            return cv2.imread(str(depth), cv2.IMREAD_UNCHANGED) > 0
        mask = cv2.imread(str(self.folder / "mask.png"), cv2.IMREAD_GRAYSCALE)
        if len(images) > 1:
            whole = replace(self, order=slice(len(images)))
            outline = whole.surfaces(whole.warps(), "closed-form")[len(images) - 1].outline
            mask = cv2.fillPoly(0 * mask, [outline.round().astype("int32")], 255)
        return mask

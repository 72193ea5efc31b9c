"""An endoscope's working pictures in, surfaces and poses out."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import cv2
import numpy as np

from lissom.stream.closed_form.model import ClosedFormModel
from lissom.stream.data import Array, Surface
from lissom.stream.flow.endoscope.working import sample_camera, working_camera
from lissom.stream.flow.regions import as_mask, filled
from lissom.stream.flow.warp import PIXELS_PER_CELL, Warp, WorkingPicture
from lissom.stream.geometry import fields
from lissom.stream.geometry.camera import Camera
from lissom.stream.geometry.grid import Grid
from lissom.stream.geometry.model import Model
from lissom.stream.geometry.pose import scaled
from lissom.stream.geometry.sampling import Sampling
from lissom.stream.geometry.window import Window
from lissom.stream.isometry.cost import TISSUE
from lissom.stream.isometry.model import IsometricModel
from lissom.stream.isometry.template import log_depth_ratio
from lissom.stream.settings import Method, Settings
from lissom.stream.solver.base import BaseSolver
from lissom.stream.solver.endoscope.mesh import Vertices
from lissom.stream.solver.endoscope.odometry import Odometry, Tracked
from lissom.stream.solver.endoscope.shape import closed_form_shape, refined_shape
from lissom.stream.solver.endoscope.smooth import SmoothSurface
from lissom.stream.solver.mesh import SPACING_PX, KeyframeMesh
from lissom.stream.solver.presentation import Presenter
from lissom.stream.solver.segment import Segment, SolvedPiece

PATIENCE_FRAMES = 20
"""After so many usable frames without the tissue, a new segment starts."""
WHOLE_VIEW = 0.7
"""A marked region that holds more than this share of the tissue in view means all of it, and all that comes."""
FIND_HINT = "Bring well-lit tissue into view."
MOVE_HINT = "Move the scope slowly from side to side, so that the tissue is seen from more than one place."
LOST_HINT = "Bring tissue that has been seen before back into view."
EFFORT = 10.0
"""The most work that isometry is given for each frame that it takes in."""

_MODELS: dict[Method, Callable[[Window], Model]] = {
    "refined": lambda window: IsometricModel(window, TISSUE, EFFORT),
    "closed-form": ClosedFormModel,
}
_SHAPES = {"refined": refined_shape, "closed-form": closed_form_shape}


class EndoscopeSolver(BaseSolver):
    """It can start from any warp."""

    def __init__(self, camera: Camera, settings: Settings) -> None:
        super().__init__(Presenter(settings.distance_m, FIND_HINT, MOVE_HINT, LOST_HINT))
        self._source, self._working, self._settings = camera, working_camera(camera), settings
        self._new_model, self._shape = _MODELS[settings.method], _SHAPES[settings.method]
        self._selection = 0
        self._odometry: Odometry | None = None
        self._region: Array | None = None
        """A field over the keyframe: what the user has marked."""

    @staticmethod
    def warm_up() -> None:
        """Load the kernels that `Solver` has not, or compile them, by following a small plane of noise that slides."""
        camera = Camera.from_fov(4 * PIXELS_PER_CELL, 4 * PIXELS_PER_CELL, 60)
        noise = fields.blurred(
            np.random.default_rng(0).integers(1, 256, (camera.height + 4, camera.width), np.uint8), 1
        )
        colors = np.full((camera.height // 2, camera.width // 2, 3), 128, np.uint8)
        odometry = Odometry(0, WorkingPicture(noise[:-4], colors), sample_camera(camera))
        if now := odometry.track(1, WorkingPicture(noise[4:], colors)):
            odometry.keyframe.model.bundle.views[now.alignment.view] = now.alignment.location
            odometry.keyframe.model.bundle.adjust()
            laid = KeyframeMesh.lay(Grid(0.0, 0.0, 40.0, 2, 2), np.full((40, 40), 255, np.uint8), 20.0, 0)
            Vertices(laid, odometry.keyframe, camera).in_frame(now, refined_shape(odometry, now, None))
            log_depth_ratio(now.tissue.places, now.tissue.log_depth, now.tissue.places)

    def resume(self, segment: int, scaled: bool) -> None:
        super().resume(segment, scaled)
        self._odometry = None

    @contextmanager
    def solving(self, warp: Warp) -> Iterator[Surface]:
        odometry, now = self._track(warp)
        if odometry is None or now is None:
            yield self._presenter.present(replace(warp, segment=0, lost=odometry is not None), self.segment, [])
            return
        smooth = self._smooth.follow(now)
        shape = self._shape(odometry, now, smooth)
        mesh = self._vertices.in_frame(now, shape) if len(self._vertices.laid.ids) else None
        piece = SolvedPiece(odometry.keyframe.index, self._vertices.outline(now), mesh, "motion")
        surface = self._presenter.present(warp, self.segment, [piece])
        scale = self.segment.scale
        yield replace(surface, pose=scaled(odometry.pose(now), scale)) if shape.posed and scale else surface
        odometry.advance(now)
        self._smooth.advance(shape.period_frames)
        if odometry.is_stale(now):
            self._renew(odometry, now)

    def solve_twice(self, warps: Iterable[Warp]) -> Iterator[Surface]:
        """The first pass runs backwards, so that the second begins with all that it would otherwise learn later."""
        held = list(warps)
        first = [warp for warp in held if warp.picture and warp.segment == held[0].segment]
        for warp in reversed(first):
            assert warp.picture
            self.solve(replace(warp, picture=replace(warp.picture, flow=None, region=None)))
        self.segment, self._presenter.distance_m = Segment(0, next_id=self.segment.next_id), self._settings.distance_m
        if not first:
            self.segment = Segment(-1)
        yield from map(self.solve, held)

    def _track(self, warp: Warp) -> tuple[Odometry | None, Tracked | None]:
        """Match the picture, with a new segment if the user has asked for one or the last cannot be found again."""
        picture, odometry = warp.picture, self._odometry
        if picture is None:
            return odometry, None
        if odometry is None or odometry.missed >= PATIENCE_FRAMES or warp.segment != self._selection:
            self.segment, self._selection = Segment(self.segment.number + 1), warp.segment
            odometry = self._start(warp.index, picture)
        elif odometry.missed and self.segment.scale is None and self._region is None:
            # Nothing has been shown or marked yet, so there is nothing to wait for.
            odometry = self._start(warp.index, picture)
        keyframe = odometry.keyframe
        now = odometry.track(warp.index, picture)
        if odometry.keyframe is not keyframe:
            self._region = None
            self._lay(odometry)
        if now and picture.region is not None:
            self._mark(odometry, now, picture.region)
        return odometry, now

    def _start(self, index: int, picture: WorkingPicture) -> Odometry:
        self._odometry, self._region = Odometry(index, picture, sample_camera(self._working)), None
        self._lay(self._odometry)
        return self._odometry

    def _mark(self, odometry: Odometry, now: Tracked, region: Array) -> None:
        usable = now.alignment.shot.texture.usable
        if np.vdot(region, usable) < WHOLE_VIEW * usable.sum():
            self._region = fields.read_inside(region.astype(np.float32), now.tissue.places)
            self._lay(odometry)

    def _lay(self, odometry: Odometry) -> None:
        """Start a smooth model and a mesh on a keyframe that inherits neither."""
        sampling = self._sampling(odometry.keyframe.picture)
        self._smooth = SmoothSurface(self._new_model(Window(sampling)), sampling)
        self._keep(odometry, sampling)

    def _renew(self, odometry: Odometry, now: Tracked) -> None:
        points, ids, back = self._vertices.points(now), self._vertices.laid.ids, odometry.renew(now)
        if self._region is not None:
            self._region = fields.read_inside(self._region, back)
        sampling = self._sampling(now.picture)
        self._smooth = self._smooth.hand_over(now, sampling)
        self._keep(odometry, sampling, points, ids)

    def _keep(
        self, odometry: Odometry, sampling: Sampling, points: Array | None = None, ids: Array | None = None
    ) -> None:
        """Lay the mesh, at the spacing that it should have in the source."""
        source, working, region = self._source, self._working, sampling.region
        if self._region is not None:
            region = region & as_mask(cv2.resize(self._region, region.shape[::-1]) > 0.5)
        spacing = SPACING_PX[1] * max(source.width, source.height) / 640 * working.fx / source.fx
        laid = KeyframeMesh.lay(sampling.warp_grid, region, spacing, self.segment.next_id, points, ids)
        self._vertices = Vertices(laid, odometry.keyframe, source)
        self.segment.next_id = max(self.segment.next_id, int(laid.ids.max(initial=0)) + 1)

    def _sampling(self, picture: WorkingPicture) -> Sampling:
        """Glare moves on, so the holes that it leaves belong to the surface."""
        height, width = picture.contrast.shape
        grid = Grid(-0.5, -0.5, float(PIXELS_PER_CELL), width // PIXELS_PER_CELL, height // PIXELS_PER_CELL)
        return Sampling(grid, filled(as_mask(picture.contrast > 0)), self._working)

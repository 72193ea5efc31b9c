"""The rigid explanation of one keyframe: a bounded window of views, their bundle, and how far its depth is known."""

import weakref
from collections.abc import Iterator
from itertools import repeat

import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry.pose import centre
from lissom.stream.rigid.bundle import Bundle, Location, View

CAPACITY = 10
LEAST_BASELINE = 0.004
"""A view is taken in if its camera is this share of the depth away from every other."""
MIRROR_STEPS = 8
CLEARLY = 1.08
"""The ratio of costs from which one explanation counts as worse than another."""
ALIKE = 0.5
"""The correlation of log-depths from which two explanations count as one."""
MIRROR_PAUSE_FRAMES = 60


class RigidModel:
    """Views go in by `offer`, and each call of `advance` does a fixed amount of work on them."""

    def __init__(self, bundle: Bundle, settled: bool = False, pause_frames: int = 0) -> None:
        self.bundle = bundle
        self.settled = settled
        """The mirror image has been tried, and either fits clearly worse or turns back into this shape."""
        self.pause_frames = pause_frames
        """Until the mirror image is tried again."""
        # Without a cycle through the generator, a replaced keyframe's views are freed at once.
        self._mirror_test = RigidModel._test_mirror(weakref.proxy(self))

    @property
    def depth(self) -> float:
        """The typical depth in the keyframe."""
        return float(np.exp(self.bundle.log_depth.mean()))

    def offer(self, view: View, location: Location, kept: View | None = None) -> bool:
        """Take the view in if it adds a baseline, and say whether it did. The one that is `kept` never makes room."""
        if np.linalg.norm(self._centres() - centre(location.pose) / self.depth, axis=1).min() < LEAST_BASELINE:
            return False
        self.add(view, location, kept)
        return view in self.bundle.views

    def add(self, view: View, location: Location, kept: View | None = None) -> None:
        """Views near to each other go first, and far ones count as nearer, so short and long baselines both stay."""
        views = self.bundle.views
        views[view] = location
        while len(views) > CAPACITY:
            centres = self._centres()
            apart = np.linalg.norm(centres[:-1, None] - centres, axis=2)
            np.fill_diagonal(apart, np.inf)
            worth = dict(zip(views, apart.min(1) / np.sqrt(apart[:, -1] + 0.01), strict=True))
            del views[min((other for other in views if other is not kept), key=lambda v: worth[v] * v.share)]

    def advance(self) -> None:
        if self.bundle.views:
            self.bundle.adjust()
            next(self._mirror_test)

    def _centres(self) -> Array:
        """Of the views' cameras and then the keyframe's, as shares of the depth."""
        poses = np.array([*(at.pose for at in self.bundle.views.values()), np.eye(4)])
        return np.asarray(np.einsum("vi,vij->vj", poses[:, :3, 3], poses[:, :3, :3]) / -self.depth)

    def _test_mirror(self) -> Iterator[None]:
        """Adjust the mirror image beside the bundle, a little in each frame, and keep the cheaper of the two."""
        while True:
            while self.pause_frames > 0:
                self.pause_frames -= 1
                yield
            mirror = self.bundle.mirrored()
            for step in range(MIRROR_STEPS):
                yield from repeat(None, self.settled or step % 2 == 0)
                mirror.adjust()
            self._choose(mirror)

    def _choose(self, mirror: Bundle) -> None:
        bundle, sparse = self.bundle, self.bundle.samples.sparse
        ratio = mirror.cost_ratio(bundle)
        ours, theirs = (
            levels - levels.mean() for levels in (bundle.log_depth.take(sparse), mirror.log_depth.take(sparse))
        )
        alike = ours @ theirs > ALIKE * np.linalg.norm(ours) * np.linalg.norm(theirs)
        if ratio < (1 / CLEARLY if self.settled else 1):
            start = Location(np.eye(4), 2.0)
            mirror.views = {
                view: mirror.views.get(view) or mirror.locate(view.sparse, start, 6) for view in bundle.views
            }
            self.bundle, self.settled = mirror, bool(alike)
        else:
            self.settled |= bool(alike) or ratio > CLEARLY
        self.pause_frames = MIRROR_PAUSE_FRAMES * self.settled

"""An endoscope's keyframe: its rigid model, the pictures of that model's views, and matching new pictures to it."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.endoscope.matching import CoarseFlow, DenseMatch, Texture, match
from lissom.stream.flow.warp import WorkingPicture
from lissom.stream.geometry import fields
from lissom.stream.geometry.camera import Camera
from lissom.stream.geometry.pose import inverted
from lissom.stream.rigid.bundle import Bundle, Location, Samples, View
from lissom.stream.rigid.model import RigidModel
from lissom.stream.rigid.reprojection import Matches
from lissom.stream.rigid.smoothing import Bonds
from lissom.stream.solver.endoscope.atlas import StoredKeyframe

GUESS_NOISE = 0.5
"""In samples: how far off a guess is taken to be, until that has been measured."""
GUESS_SIGMA = 1.25
"""In samples: a guess keeps only those departures from the rigid scene that are broader than this."""
LEAST_SHARE = 0.05
"""A view is handed to the next keyframe if it shows this share of it."""


@dataclass(eq=False)
class Shot:
    """What is kept of a view beside its `View`."""

    index: int
    texture: Texture
    match: DenseMatch
    direct: bool = True
    """It was matched against this keyframe itself, and not through earlier ones."""


class Alignment(NamedTuple):
    """A picture, matched against the keyframe."""

    view: View
    shot: Shot
    location: Location
    found: float
    """The share of the keyframe's samples in the picture's usable part that were matched."""


class DenseKeyframe:
    """`camera` is the one whose pixels are the samples."""

    def __init__(self, index: int, picture: WorkingPicture, camera: Camera, shift: Array | None = None) -> None:
        """Tissue that is being pulled in this picture has been moved by the field `shift` from where it rests."""
        self.index, self.picture, self.camera = index, picture, camera
        self.texture = texture = Texture(picture.contrast)
        self._middle = np.complex64(complex(camera.cx, camera.cy))
        rest = fields.identity(texture.usable.shape) - (0 if shift is None else shift)
        brightest = cv2.resize(picture.colors, texture.usable.shape[::-1], interpolation=cv2.INTER_AREA).max(2)
        level = fields.filled(np.log(brightest + np.float32(5)), np.floor(texture.usable + 0.01), 0.3)
        rays = np.ascontiguousarray(self.rays(rest).reshape(-1, 2).T)
        self.samples = Samples(rays, 1 / camera.fx, texture.usable, Bonds.of(level))
        self.model = RigidModel(Bundle(self.samples, np.zeros_like(level), np.zeros_like(level)))
        self.shots: dict[View, Shot] = {}

    @classmethod
    def restored(cls, stored: StoredKeyframe, camera: Camera) -> Self:
        keyframe = cls(stored.index, stored.picture, camera)
        keyframe.model.bundle.log_depth, keyframe.model.settled = stored.log_depth, True
        return keyframe

    def rays(self, places: Array) -> Array:
        """The normalised coordinates of places. As complex numbers, pairs are several times faster to work on."""
        pairs = np.ascontiguousarray(places, np.float32).view(np.complex64)
        return np.asarray((pairs - self._middle).view(np.float32) * np.float32(1 / self.camera.fx))

    def predict(self, pose: Array) -> tuple[Array, Array]:
        """Fields of where a camera sees the samples of the rigid scene, and of their depths there."""
        rays, depths = self.model.bundle.project(pose)
        return ((rays * np.float32(self.camera.fx)).view(np.complex64) + self._middle).view(np.float32), depths

    def align(self, index: int, texture: Texture, guess: Array, pose: Array, still: Array | float = 1.0) -> Alignment:
        """Match a picture, from a rough field of places and pose. `still` says how far each sample counts for the pose.

        The guess gives a pose, and with it the rigid scene gives a sharper guess, which keeps only the broad
        departures of the first.
        """
        bundle, sparse = self.model.bundle, self.samples.sparse
        shown = self.texture.usable * fields.read_inside(texture.usable, guess)
        rough = DenseMatch(guess, np.zeros((*shown.shape, 3), np.float32), shown * still, shown)
        location = bundle.locate(self._matches(rough).take(sparse), Location(pose, GUESS_NOISE), 3)
        predicted, _ = self.predict(location.pose)
        departure = guess - predicted
        weights = shown / (1 + (fields.lengths(departure) / 0.75) ** 2)
        found = match(self.texture, texture, predicted + fields.filled(departure, weights, GUESS_SIGMA))
        view = View(self.samples, self._matches(found))
        steady = view.sparse._replace(weights=(found.weights * still).take(sparse))
        location = bundle.locate(steady, location, 3)
        share = float(np.vdot(found.weights, shown) / (shown.sum() + 0.02 * shown.size))
        return Alignment(view, Shot(index, texture, found), location, share)

    def align_near(self, index: int, texture: Texture, pose: Array, still: Array | float = 1.0) -> Alignment:
        """Match a picture from a rough pose alone."""
        guess = CoarseFlow().improved(self.texture, texture, self.predict(pose)[0])
        return self.align(index, texture, guess, pose, still)

    def align_anew(self, index: int, texture: Texture, affine: Array) -> Alignment:
        """Match a picture from a (2, 3) map of places, which knows no parallax. Each round mends more of the pose."""
        guess = cv2.transform(fields.identity(self.texture.usable.shape), affine)
        alignment = self.align(index, texture, CoarseFlow().improved(self.texture, texture, guess), np.eye(4))
        for _ in range(2):
            alignment = self.align_near(index, texture, alignment.location.pose)
        return alignment

    def refine_one(self) -> bool:
        """Match the newest of the inherited views directly against this keyframe, and say whether there was one."""
        views = self.model.bundle.views
        self.shots = {view: shot for view, shot in self.shots.items() if view in views}
        inherited = [view for view, shot in self.shots.items() if not shot.direct]
        for view in inherited[-1:]:
            shot, (predicted, _) = self.shots[view], self.predict(views[view].pose)
            guess = predicted + fields.filled(shot.match.places - predicted, shot.match.weights, 2 * GUESS_SIGMA)
            shot.match, shot.direct = match(self.texture, shot.texture, guess), True
            view.observe(self._matches(shot.match))
        return bool(inherited)

    def hand_over(self, successor: Self, now: Alignment, back: Array, known: Array) -> None:
        """Give the depths and views to the keyframe of the aligned picture, whose samples are at `back` in this one."""
        bundle, link = self.model.bundle, now.shot.match
        log_depth = fields.read(np.log(bundle.project(now.location.pose)[1]), back)
        theirs = Bundle(successor.samples, log_depth, fields.read(bundle.information, back) * known)
        successor.model = RigidModel(theirs, self.model.settled, self.model.pause_frames)
        own = link._replace(places=fields.identity(back.shape), weights=np.ones_like(link.weights))
        shots = [(self.shots[view], at) for view, at in bundle.views.items() if view is not now.view]
        for shot, (pose, noise) in [
            *shots,
            (Shot(self.index, self.texture, own), Location(np.eye(4), now.location.noise)),
        ]:
            weights = fields.read(shot.match.weights * link.weights, back) * known
            covariance = fields.read(cv2.scaleAdd(link.covariance, 0.5, shot.match.covariance), back)
            chained = DenseMatch(fields.follow(shot.match.places, back), covariance, weights, weights)
            view = View(successor.samples, successor._matches(chained))
            if view.share > LEAST_SHARE:
                theirs.views[view] = Location(pose @ inverted(now.location.pose), noise)
                successor.shots[view] = Shot(shot.index, shot.texture, chained, direct=False)

    def _matches(self, found: DenseMatch) -> Matches:
        planes = *cv2.split(self.rays(found.places)), *cv2.split(found.covariance * np.float32(self.camera.fx**-2))
        return Matches._make(plane.ravel() for plane in (*planes, found.weights))

"""Following an endoscope through one segment: its keyframe, its pose in the world, and the way back after a loss."""

from typing import NamedTuple

import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.endoscope.matching import CoarseFlow, Texture
from lissom.stream.flow.endoscope.working import SAMPLE_PX
from lissom.stream.flow.warp import WorkingPicture
from lissom.stream.geometry import fields
from lissom.stream.geometry.camera import Camera
from lissom.stream.geometry.pose import centre, inverted
from lissom.stream.solver.endoscope.atlas import Atlas, StoredKeyframe, features_of
from lissom.stream.solver.endoscope.deformation import Deformation, deformation
from lissom.stream.solver.endoscope.gauge import anchor, gauge
from lissom.stream.solver.endoscope.keyframe import GUESS_NOISE, Alignment, DenseKeyframe
from lissom.stream.solver.endoscope.trust import depth_support, scope_has_moved

MIN_FOUND, MIN_REFOUND = 0.15, 0.45
"""With less of the keyframe matched, the tissue is lost; and so much is needed to call it found again."""
LEAP = 0.5
"""The picture has leapt if it matches less than this share of what the last one did, as after dropped frames."""
LEAP_NOISES = 4.0
"""After a leap or a loss, the rigid scene must explain the matches to within so many times the earlier noise."""
RESTORED_VIEWS = 5
"""A stored keyframe that is taken up again has no views, so it is given up to so many of the others."""
SLIPPED = 0.9
"""With less than this share of what the last frame matched, the flow may have slipped, and the rigid scene is asked."""
NEW_GROUND = 0.08
"""A keyframe is renewed when it leaves this share of the view uncovered,"""
FADED = 0.8
"""or when it matches only this share of what it did at first,"""
ZOOMED = 0.4
"""or when the logarithm of its area has changed by this much."""
LEAST_AGE_FRAMES = 3
TRUST_PERIOD_FRAMES = 2
HELD = 0.02
"""The scope is being held while it has moved less than this share of the depth since the keyframe."""


class Tracked(NamedTuple):
    """A frame that has been matched against the keyframe."""

    picture: WorkingPicture
    alignment: Alignment
    tissue: Deformation


class Odometry:
    """Give `track` each picture, and call `advance` after each one that was tracked."""

    def __init__(self, index: int, picture: WorkingPicture, camera: Camera) -> None:
        self._camera, self._flow, self.atlas = camera, CoarseFlow(), Atlas(camera)
        self.missed = 0
        """How many usable pictures in a row could not be matched."""
        self._last_found, self._last_noise = 0.0, GUESS_NOISE
        self.moved = False
        """The scope has moved, and not only the tissue."""
        self._begin(DenseKeyframe(index, picture, camera), np.eye(4))

    def _begin(self, keyframe: DenseKeyframe, world: Array) -> None:
        self.keyframe = keyframe
        self.world = world
        """From the keyframe's camera to the world."""
        self.support = np.zeros_like(keyframe.texture.usable)
        """A field from 0 to 1: the rigid depth is known."""
        self._still = np.ones_like(self.support)
        self._last_texture, self._last_pose = keyframe.texture, np.eye(4)
        self._last_places = fields.identity(self.support.shape)
        self._age_frames, self._most_found = 0, 0.0

    def pose(self, now: Tracked) -> Array:
        """From the frame's camera to the world."""
        return np.asarray(self.world @ inverted(now.alignment.location.pose))

    def track(self, index: int, picture: WorkingPicture) -> Tracked | None:
        texture = Texture(picture.contrast)
        alignment = self._follow(index, texture, picture.flow) or self._relocalise(index, texture)
        if alignment is None:
            self.missed += 1
            return None
        now = Tracked(picture, alignment, deformation(self.keyframe, alignment, self.support))
        self.missed, self._last_texture, self._last_pose = 0, texture, alignment.location.pose
        self._last_found, self._last_noise = alignment.found, alignment.location.noise
        self._last_places, self._still = now.tissue.places, np.maximum(1 - now.tissue.moved, 0.02)
        return now

    def advance(self, now: Tracked) -> None:
        """The work that serves only later frames."""
        keyframe, (view, shot, location, _) = self.keyframe, now.alignment
        if keyframe.model.offer(view, location, anchor(keyframe, self.atlas)):
            keyframe.shots[view] = shot
        if self._age_frames == 0:
            self._recall(1)
        else:
            keyframe.refine_one()
        keyframe.model.advance()
        if held := gauge(keyframe, self.support, self.atlas):
            scale, self.world = held
            keyframe.model.bundle.rescale(np.log(scale))
        if self._age_frames % TRUST_PERIOD_FRAMES == 0:
            self.moved = scope_has_moved(keyframe.model, self.moved)
            self.support = depth_support(keyframe.model) * self.moved

    def is_stale(self, now: Tracked) -> bool:
        """Whether this frame should become the keyframe."""
        self._age_frames += 1
        self._most_found = max(self._most_found, now.alignment.found)
        if self._age_frames < LEAST_AGE_FRAMES:
            return False
        usable, areas = now.alignment.shot.texture.usable, fields.areas(now.tissue.places).clip(1e-3, 2)
        # Glare moves on, so the holes that it leaves count as covered.
        inside = fields.read_inside(usable, now.tissue.places) * (
            fields.blurred(self.keyframe.texture.usable, 1.5) > 0.3
        )
        zoom = np.vdot(np.log(areas), inside) / (inside.sum() + 1e-6)
        covered = np.vdot(areas, inside) / usable.sum()
        return bool(covered < 1 - NEW_GROUND or now.alignment.found < FADED * self._most_found or abs(zoom) > ZOOMED)

    def renew(self, now: Tracked) -> Array:
        """Make this frame the keyframe. Returns the field of where its samples are in the old one."""
        old, alignment, tissue = self.keyframe, now.alignment, now.tissue
        bundle = old.model.bundle
        location = bundle.locate(alignment.view.sparse, bundle.views.get(alignment.view, alignment.location), 1)
        back, known = fields.inverse(tissue.places)
        # While the scope is held, the rest shape is kept. Once it moves on, tissue rests wherever it now is.
        held = np.linalg.norm(centre(location.pose)) < HELD * old.model.depth
        shift = fields.read(tissue.shift * tissue.moved[..., None], back) if held else None
        successor = DenseKeyframe(alignment.shot.index, now.picture, self._camera, shift)
        old.hand_over(successor, alignment._replace(location=location), back, known)
        if np.vdot(self.support > 0.5, old.texture.usable) > 0.3 * old.texture.usable.sum():
            self.atlas.add(self._stored())
        support, still = fields.read(self.support, back) * known, fields.read(self._still, back)
        self._begin(successor, self.world @ inverted(location.pose))
        self.support, self._still = support, still
        return back

    def _follow(self, index: int, texture: Texture, flow: Array | None) -> Alignment | None:
        """The given flow starts from the picture before, which is of use only if that one was tracked."""
        if flow is None or self.missed:
            flow = self._flow.places(self._last_texture.for_flow(), texture.for_flow())
        guess = fields.follow(flow, self._last_places)
        alignment = self.keyframe.align(index, texture, guess, self._last_pose, self._still)
        if alignment.found < max(SLIPPED * self._last_found, 0.6 * self._most_found):
            again = self.keyframe.align_near(index, texture, alignment.location.pose, self._still)
            alignment = max(alignment, again, key=lambda tried: tried.found)
        if alignment.found < (MIN_REFOUND if self.missed else MIN_FOUND):
            return None
        leapt = self.missed or alignment.found < LEAP * self._last_found
        return alignment if not leapt or self._is_explained(alignment) else None

    def _relocalise(self, index: int, texture: Texture) -> Alignment | None:
        """Match features with the keyframe and two stored ones, newest first, so that a lost frame costs little."""
        features, stored, own = features_of(texture), list(self.atlas.keyframes.values())[::-1], self._stored()
        turns = range(2 * self.missed, 2 * self.missed + min(2, len(stored)))
        for candidate in [own, *(stored[turn % len(stored)] for turn in turns)]:
            affine = candidate.features.affine_to(features, 2 * SAMPLE_PX)
            if affine is None:
                continue
            keyframe = self.keyframe if candidate is own else DenseKeyframe.restored(candidate, self._camera)
            alignment = keyframe.align_anew(index, texture, affine / [1, 1, SAMPLE_PX])
            if alignment.found >= MIN_REFOUND and self._is_explained(alignment):
                self._begin(keyframe, candidate.pose)
                self.support = candidate.known
                if candidate is not own:
                    self._recall(RESTORED_VIEWS)
                return alignment
        return None

    def _is_explained(self, alignment: Alignment) -> bool:
        """Under a wrong pose, a part of the picture may still match. Before the scope has moved, there is no pose."""
        noise = max(self.keyframe.model.bundle.noise, self._last_noise)
        return alignment.location.noise < LEAP_NOISES * noise or not self.moved

    def _stored(self) -> StoredKeyframe:
        keyframe = self.keyframe
        log_depth = keyframe.model.bundle.log_depth
        return StoredKeyframe(keyframe.index, keyframe.picture, self.world, log_depth, self.support)

    def _recall(self, count: int) -> None:
        """Take the oldest stored keyframes that show this place into the window, where the first is the anchor."""
        keyframe = self.keyframe
        showing = self.atlas.showing(self.world, keyframe.model.bundle.log_depth, keyframe.texture.usable)
        present = {keyframe.index, *(shot.index for shot in keyframe.shots.values())}
        for stored in (stored for stored in showing[:count] if stored.index not in present):
            texture, pose = Texture(stored.picture.contrast), inverted(stored.pose) @ self.world
            view, shot, location, found = keyframe.align_near(stored.index, texture, pose, self._still)
            if found >= MIN_REFOUND:
                keyframe.shots[view] = shot
                keyframe.model.add(view, location, view)

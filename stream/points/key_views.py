"""The views that are adjusted together. Their number is bounded, so that memory does not grow with the frames."""

from collections.abc import Sequence

import numpy as np

from lissom.stream.points.sheet import Sheet
from lissom.stream.points.strain import metric_of

KEYS = 30
WITNESSES, NEGLECTED = 4, 0.15
"""A view is a key too if more than this share of its sites would be seen by fewer than this many keys."""


def choose_keys(sheets: Sequence[Sheet], site_count: int) -> list[Sheet]:
    """Those in which the surface looks most different, so that a long pause counts once."""
    if len(sheets) <= KEYS:
        return list(sheets)
    shears = [metric_of(s.at_sites().jets(s.spline * (1, 1, 0)))[:, 1:].clip(-1, 1) for s in sheets]
    chosen, witnesses = np.zeros(len(sheets), bool), np.zeros(site_count, int)
    distances = np.full(len(sheets), np.inf)
    for _ in range(KEYS):
        index = int(np.where(chosen, -1, distances).argmax())
        chosen[index] = True
        witnesses[sheets[index].sites] += 1
        key = np.full((site_count, 2), np.inf)
        key[sheets[index].sites] = shears[index]
        gaps = [np.minimum(abs(key[s.sites] - shear), 1).mean() for s, shear in zip(sheets, shears, strict=True)]
        distances = np.minimum(distances, gaps)
    for index in np.argsort(-distances):
        if not chosen[index] and (witnesses[sheets[index].sites] < WITNESSES).mean() > NEGLECTED:
            chosen[index] = True
            witnesses[sheets[index].sites] += 1
    return [sheet for sheet, is_key in zip(sheets, chosen, strict=True) if is_key]

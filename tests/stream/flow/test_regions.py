import numpy as np
from hypothesis import given
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import ndimage

from lissom.stream.flow.regions import as_mask, filled, grown, largest, shrunk, touching

pixels = arrays(bool, array_shapes(min_dims=2, max_dims=2, max_side=12))


@given(pixels)
def test_filling_closes_exactly_the_holes(inside):
    assert np.array_equal(filled(as_mask(inside)) > 0, ndimage.binary_fill_holes(inside))


@given(pixels)
def test_the_largest_part_is_one_whole_part(inside):
    labels, _ = ndimage.label(inside)
    part = largest(as_mask(inside)) > 0
    assert part.sum() == np.bincount(labels[inside]).max(initial=0)
    assert len(set(labels[part])) == inside.any()


@given(pixels)
def test_touching_spreads_from_the_seeds(inside):
    seeds = np.eye(*inside.shape, dtype=bool)
    spread = ndimage.binary_propagation(seeds & inside, np.ones((3, 3)), inside)
    assert np.array_equal(touching(as_mask(inside), as_mask(seeds)) > 0, spread)


@given(pixels)
def test_shrinking_is_growing_the_rest_even_at_the_edge_of_the_picture(inside):
    assert np.array_equal(shrunk(as_mask(inside), 2), ~grown(as_mask(~inside), 2))

"""The garbage collector counts objects and not bytes, so it would leave old keyframes' arrays for minutes."""

import gc

import pytest

from lissom.stream import Reconstructor, Settings
from lissom.stream.isometry.refinement import Refinement
from lissom.stream.isometry.search import Search
from lissom.stream.rigid.model import RigidModel
from lissom.stream.scenes.scene import Scene

MODELS = (RigidModel, Refinement, Search)


def alive():
    return [sum(type(each) is kind for each in gc.get_objects()) for kind in MODELS]


@pytest.mark.slow
def test_models_are_freed_without_the_garbage_collector():
    scene = Scene("tissue", 40, (320, 240))
    images = [frame.image for frame in scene]
    for _ in range(2):  # Compiling, in the first round, makes cycles of its own.
        gc.collect()
        gc.disable()
        try:
            before, reconstructor = alive(), Reconstructor(scene.camera, Settings(endoscope=True))
            for image in images:
                reconstructor.process(image)
            during = alive()
            del reconstructor
            after = alive()
        finally:
            gc.enable()
    assert during == [count + 1 for count in before] and after == before

"""Built-in scenes through the Python API."""

from lissom.stream import Reconstructor, Settings


def reconstruct(scene, order=None, masked=True, **settings):
    """A surface for each frame that is played."""
    mask = scene.mask if masked and not scene.endoscope else None
    reconstructor = Reconstructor(scene.camera, Settings(endoscope=scene.endoscope, **settings), mask)
    return [reconstructor.process(scene.image(index)) for index in order or range(scene.frames)]

"""A kernel that is first met in mid-run would stall a live stream while it is compiled."""

import subprocess
import sys

import pytest

RUN = """
import gc, sys
from numba.core.dispatcher import Dispatcher
from lissom.stream import Reconstructor, Settings
from lissom.stream.flow.tracker import warm_up
from lissom.stream.scenes.scene import Scene
from lissom.stream.solver.solver import Solver
from lissom.stream.stages import make_solver

def loaded():
    kernels = (each for each in gc.get_objects() if issubclass(type(each), Dispatcher))
    return {(k.py_func.__name__, s) for k in kernels if k.py_func.__module__.startswith("lissom") for s in k.signatures}

scene, settings = Scene(sys.argv[1], 70, (320, 240)), Settings(endoscope=sys.argv[1] == "tissue")
warm_up(), Solver.warm_up(), make_solver(scene.camera, settings).warm_up()
before = loaded()
reconstructor = Reconstructor(scene.camera, settings, None if settings.endoscope else scene.mask)
assert any([reconstructor.process(frame.image).mesh for frame in scene])
print(*(loaded() - before), sep="\\n", end="")
"""


@pytest.mark.slow
@pytest.mark.parametrize("scene", ["sheet", "tissue"])
def test_the_warm_up_loads_every_kernel_that_a_stream_needs(scene):
    assert subprocess.check_output([sys.executable, "-c", RUN, scene], text=True) == ""

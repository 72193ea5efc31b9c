"""A node's thread budget."""

import os


def use_one() -> None:
    """Call before NumPy or OpenCV is imported. The nodes share the cores, so pools within them would only fight."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"):
        os.environ[name] = "1"

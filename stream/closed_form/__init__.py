"""The closed form of Parashar, Long, Salzmann and Fua, with a module for each step. In the paper's order:

local_homography, degeneracy, two_normals, transfer, median, bending. `model` runs them on a window of views.
"""

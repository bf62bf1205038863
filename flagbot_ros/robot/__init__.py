"""The robot file, and the limits that follow from it. Nothing here needs numba."""

"""The 1 km risk grids. Only this package needs numpy, so it is imported on demand."""

"""The 1 km risk grids, and pictures. They need numpy, so they are imported on demand."""

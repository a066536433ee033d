"""The 1 km risk grids (キキクル). All but `family.py` needs numpy, and so is imported on demand."""

"""Reads telegrams and grids from the outside world: JMA's feeds, an inbox folder and JMA's map tiles."""

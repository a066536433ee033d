"""Puts notifications into words. `renderer.py` is the way in, and the other modules make the parts of a message."""

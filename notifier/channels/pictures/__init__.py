"""Draws the maps that go with a message. It needs numpy, so it is imported only when a map is sent."""

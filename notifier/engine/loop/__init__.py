"""The engine loop, which takes in what the sources bring and stores what is decided."""

"""This package plays a made-up storm on a loopback feed. The tests build on its parts."""

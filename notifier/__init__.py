"""Watches JMA's disaster feed, evaluates rules and tells people."""

__version__ = "0.2.0"

"""The public name of the decoder."""

from notifier.families.decoding import decode

__all__ = ["decode"]

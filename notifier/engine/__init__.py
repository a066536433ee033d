"""Readings + state + rules + time → notifications. No I/O."""

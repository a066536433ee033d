"""Wiring: sources → engine → outbox → channels."""

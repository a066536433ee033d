"""Brings a state that an earlier release stored up to the present format."""

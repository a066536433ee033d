"""Reads the user's files into validated settings and rules. Every error names its file and line."""

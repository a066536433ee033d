"""Reads the files that users type and save, and names the file and the line in every error."""

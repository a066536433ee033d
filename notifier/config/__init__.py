"""Files → validated settings and rules, with the file and line on every error."""

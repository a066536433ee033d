"""The read-only status page and its health and metrics routes."""

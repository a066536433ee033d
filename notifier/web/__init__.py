"""This package serves the read-only status page, and the routes for health checks and metrics."""

"""The running service: the poller, its health, reloads, and the threads that drive them."""

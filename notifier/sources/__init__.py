"""The network and the file system, inbound."""

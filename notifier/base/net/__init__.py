"""HTTP and deadlines, shared by sources and channels."""

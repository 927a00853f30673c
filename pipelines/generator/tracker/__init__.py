"""The `tracker` pipeline and its three methods."""

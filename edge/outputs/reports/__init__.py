"""Pages that are one file, and need no server and no network."""

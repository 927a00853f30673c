"""What the daemon keeps on disk: the outbox, the history, saved state and captures."""

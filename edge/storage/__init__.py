"""What the daemon keeps on disk: the outbox, the history, spectra, saved state and captures."""

"""Diagnosing a machine from a history of recordings."""

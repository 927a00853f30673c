"""Frames of samples from a dSPACE real-time model."""

"""Sparkplug B 3.0, on a connection of its own beside the plain JSON."""

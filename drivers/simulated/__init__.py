"""Rigs that make their signals from physics."""

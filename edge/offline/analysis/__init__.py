"""Analysing each recording on its own, and writing down what comes of it."""

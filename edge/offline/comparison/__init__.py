"""Bringing two recorded channels together, to grade one against the other."""

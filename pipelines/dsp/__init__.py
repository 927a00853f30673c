"""Numerical kernels that several pipelines share."""

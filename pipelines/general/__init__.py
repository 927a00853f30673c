"""Pipelines that serve any signal."""

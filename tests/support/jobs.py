"""Jobs for the tests of workers, in a module that another process can import."""

import os

from edge.config.errors import InputError


def words(task):
    """Give the words of a file, up to one that spoils it or that kills the worker."""
    for word in task.path.read_text().split():
        if word == "bad":
            raise InputError(f"{task.path}: is bad")
        if word == "fatal":
            os._exit(1)
        yield word

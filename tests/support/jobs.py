"""Jobs for the tests of workers, in a module that another process can import."""

import logging
import os

from threadpoolctl import threadpool_info

from edge.config.errors import InputError


def words(task):
    """Give the words of a file, up to one that spoils it or that kills the worker."""
    for word in task.path.read_text().split():
        if word == "bad":
            raise InputError(f"{task.path}: is bad")
        if word == "fatal":
            os._exit(1)
        if word == "fatal-once" and not (mark := task.path.with_suffix(".died")).exists():
            mark.touch()
            os._exit(1)
        if word == "odd":
            logging.getLogger("reader").warning("%s is odd", task.name)
        yield word


def blas_threads(task):
    import scipy.linalg  # noqa: F401 (it brings a BLAS of its own)

    yield from (library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas")

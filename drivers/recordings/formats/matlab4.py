"""MATLAB files of version 4: flat matrices, loaded whole."""

import io
import warnings

from scipy.io import loadmat

from drivers.recordings.columns import Column, Opening, check_loaded_size
from drivers.recordings.formats.matlab5 import ADVICE, plain
from drivers.recordings.formats.tree import tree_columns


def read(opening: Opening) -> list[Column]:
    check_loaded_size(opening.path.stat().st_size, ADVICE)
    # From memory, a damaged size cannot make scipy ask for more than the file holds.
    with warnings.catch_warnings(action="error", category=UserWarning):
        variables = loadmat(io.BytesIO(opening.path.read_bytes()))
    return tree_columns({name: plain(value) for name, value in variables.items()}, opening)

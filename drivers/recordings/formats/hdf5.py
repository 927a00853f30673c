"""HDF5 files, which MATLAB 7.3 and netCDF-4 files are too. Arrays stay on disk."""

from itertools import count
from typing import Any

import h5py
import numpy as np

from drivers.base import SourceError
from drivers.recordings.columns import Column, Opening, check_loaded_size
from drivers.recordings.formats.hdf5_attributes import attributes_of, described
from drivers.recordings.formats.matlab_tables import unread_object, with_tables
from drivers.recordings.formats.tree import Unreadable, check_nesting, tree_columns
from drivers.recordings.labels import declares_rate

_MAX_TEXT_CHARACTERS = 10_000
_MAX_CHUNK_BYTES = 64 * 2**20
_PLAIN_CLASSES = ("", "struct", "cell", "char", "double", "single", "logical", "canonical empty")


def read(opening: Opening) -> list[Column]:
    file = opening.resources.enter_context(h5py.File(opening.binary(), "r"))
    nodes = count()

    def plain(node: Any, depth: int) -> Any:
        check_nesting(depth, next(nodes))
        matlab_class = _class_of(node)
        if "MATLAB_sparse" in node.attrs:
            return Unreadable("a sparse matrix")
        if matlab_class not in _PLAIN_CLASSES and "int" not in matlab_class:
            return unread_object(matlab_class)
        if isinstance(node, h5py.Group):
            # Links could lead to other files.
            keys = [k for k in node if not k.startswith("#") and isinstance(node.get(k, getlink=True), h5py.HardLink)]
            fields = {key: plain(node[key], depth + 1) for key in keys}
            if keys and all(isinstance(fields[key], list) and not _class_of(node[key]) for key in keys):
                # An array of structs is stored field by field.
                return [dict(zip(keys, values, strict=True)) for values in zip(*fields.values(), strict=True)]
            numbers, _ = attributes_of(node)
            return {
                key: np.array(values) for key, values in numbers.items() if declares_rate(key) and len(values) == 1
            } | fields
        if h5py.check_ref_dtype(node.dtype):
            check_nesting(depth, node.size)
            return [plain(file[reference], depth + 1) for reference in node[()].ravel()]
        return _leaf(node, opening)

    return tree_columns(with_tables(plain(file, 0), opening, lambda: _check_loadable(file)), opening)


def _check_loadable(file: Any) -> None:
    """A table's data lie among the file's referenced arrays, and all of those are loaded with it."""
    groups, nodes, size_bytes = [file], count(), 0
    while groups:
        group = groups.pop()
        for name in group:
            check_nesting(group.name.count("/"), next(nodes))
            node = group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None
            if isinstance(node, h5py.Group):
                groups.append(node)
            elif node is None or node.external or node.is_virtual:
                raise SourceError(f"'{name}' is stored in another file")
            elif node.name.startswith("/#"):
                size_bytes += node.nbytes
    check_loaded_size(size_bytes, "save its tables as Parquet or as plain arrays, which stream")


def _class_of(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)


def _leaf(dataset: Any, opening: Opening) -> Any:
    if dataset.attrs.get("MATLAB_empty") or not dataset.size:
        return None
    if dataset.external or dataset.is_virtual:
        return Unreadable("stored in another file")
    if dataset.chunks and np.prod(dataset.chunks) * dataset.dtype.itemsize > _MAX_CHUNK_BYTES:
        return Unreadable(f"stored in chunks of more than the limit of {_MAX_CHUNK_BYTES >> 20} MB")
    if _class_of(dataset) == "char":
        is_short = dataset.size <= _MAX_TEXT_CHARACTERS
        return dataset[()].T.astype("<u2").tobytes().decode("utf-16-le", "replace") if is_short else None
    return described(dataset, opening)

"""HDF5 files, which MATLAB 7.3 and netCDF-4 files are too. Arrays stay on disk."""

from dataclasses import dataclass
from itertools import count
from typing import Any

import h5py
import numpy as np

from drivers.base import SourceError
from drivers.recordings.columns import Column, Opening, check_loaded_size
from drivers.recordings.formats.attributes import (
    Attributes,
    Packing,
    names_scale,
    number_or_text,
    packing_of,
    rates_of,
    units_of,
)
from drivers.recordings.formats.matlab_tables import unread_object, with_tables
from drivers.recordings.formats.tree import Described, Unreadable, check_nesting, tree_columns
from drivers.recordings.text.stamps import moment_of

_MAX_TEXT_CHARACTERS = 10_000
_MAX_CHUNK_BYTES = 64 * 2**20
_PLAIN_CLASSES = ("", "struct", "cell", "char", "double", "single", "logical", "canonical empty")


@dataclass(frozen=True)
class _Unpacking:
    """A dataset, or one field of its records, that is scaled as it is sliced."""

    dataset: Any
    shape: tuple[int, ...]
    packing: Packing
    dtype = np.dtype(np.float64)

    def __getitem__(self, where: Any) -> Any:
        return self.packing.unpacked(self.dataset[where])


def read(opening: Opening) -> list[Column]:
    file = opening.resources.enter_context(h5py.File(opening.binary(), "r"))
    nodes = count()

    def plain(node: Any, depth: int, around: Attributes) -> Any:
        check_nesting(depth, next(nodes))
        matlab_class = _class_of(node)
        if "MATLAB_sparse" in node.attrs:
            return Unreadable("a sparse matrix")
        if matlab_class not in _PLAIN_CLASSES and "int" not in matlab_class:
            return unread_object(matlab_class)
        if isinstance(node, h5py.Group):
            # Links could lead to other files.
            keys = [k for k in node if not k.startswith("#") and isinstance(node.get(k, getlink=True), h5py.HardLink)]
            own = _attributes_of(node)
            inherited = {**around, **own, **_scalars_in(node, keys)}
            fields = {key: plain(node[key], depth + 1, inherited) for key in keys}
            if keys and all(isinstance(fields[key], list) and not _class_of(node[key]) for key in keys):
                # An array of structs is stored field by field.
                return [dict(zip(keys, values, strict=True)) for values in zip(*fields.values(), strict=True)]
            return {key: Described(np.array(rate_hz), "Hz", rate_hz) for key, rate_hz in rates_of(own).items()} | fields
        if h5py.check_ref_dtype(node.dtype):
            check_nesting(depth, node.size)
            return [plain(file[reference], depth + 1, {}) for reference in node[()].ravel()]
        return _leaf(node, around, opening)

    return tree_columns(with_tables(plain(file, 0, {}), opening, lambda: _check_loadable(file)), opening)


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
    return _text(node.attrs.get("MATLAB_class", ""))


def _leaf(dataset: Any, around: Attributes, opening: Opening) -> Any:
    if dataset.attrs.get("MATLAB_empty") or not dataset.size:
        return None
    if dataset.external or dataset.is_virtual:
        return Unreadable("stored in another file")
    if dataset.chunks and np.prod(dataset.chunks) * dataset.dtype.itemsize > _MAX_CHUNK_BYTES:
        return Unreadable(f"stored in chunks of more than the limit of {_MAX_CHUNK_BYTES >> 20} MB")
    if _class_of(dataset) == "char":
        is_short = dataset.size <= _MAX_TEXT_CHARACTERS
        return dataset[()].T.astype("<u2").tobytes().decode("utf-16-le", "replace") if is_short else None
    if dataset.size == 1 and h5py.check_string_dtype(dataset.dtype):
        return _text(np.ravel(dataset[()])[0])[:_MAX_TEXT_CHARACTERS]
    if dataset.dtype.names and dataset.ndim == 1 and not _class_of(dataset) and dataset.dtype.names != ("real", "imag"):
        return {name: _field(dataset, name) for name in dataset.dtype.names} | {
            key: Described(np.array(rate_hz), "Hz", rate_hz)
            for key, rate_hz in rates_of(_attributes_of(dataset)).items()
        }
    return _described(dataset, around, opening) if dataset.dtype.kind in "iuf" else dataset


def _field(table: Any, name: str) -> Any:
    kind = table.dtype[name].kind
    if kind in "biuf":
        return _Unpacking(table.fields(name), table.shape, Packing())
    return None if kind in "SO" else Unreadable("not a column of real numbers")


def _described(dataset: Any, around: Attributes, opening: Opening) -> Any:
    own, is_scalar = _attributes_of(dataset), dataset.size == 1
    name, is_whole = dataset.name.lstrip("/"), dataset.dtype.kind != "f"
    packing = packing_of(name, own, {} if is_scalar else around, opening, is_whole=is_whole)
    if not own and packing == Packing():
        return dataset
    units = ["counts"] if packing.gives_counts else units_of(own)
    unit, _, since = units[0].partition(" since ")  # as in "seconds since 2024-03-14 10:15"
    if is_scalar:
        return Described(packing.unpacked(dataset[()]), unit)
    rates = set(rates_of(own).values())
    return Described(
        dataset if packing == Packing() else _Unpacking(dataset, dataset.shape, packing),
        unit if len(set(units)) == 1 else "",
        rates.pop() if len(rates) == 1 else None,
        moment_of(since.strip(), None),
        tuple(units),
    )


def _attributes_of(node: Any) -> Attributes:
    """Give those that are short, and numbers or texts."""
    found: dict[str, list[float] | list[str]] = {}
    for name in node.attrs:
        stored = node.attrs.get_id(name)
        if name.startswith(("MATLAB_", "H5PATH")) or stored.shape is None or not 0 < np.prod(stored.shape) <= 2000:
            continue
        if stored.dtype.kind in "iuf":
            found[name.lower()] = [float(value) for value in np.ravel(node.attrs[name])]
        elif h5py.check_string_dtype(stored.dtype):
            texts = [_text(text) for text in np.ravel(node.attrs[name])]
            found[name.lower()] = number_or_text(texts[0]) if len(texts) == 1 and "unit" not in name.lower() else texts
    return found


def _scalars_in(group: Any, keys: list[str]) -> Attributes:
    """A scale may also be a dataset of one number beside the counts."""
    nodes = ((key, group[key]) for key in keys if names_scale(key))
    return {
        key.lower(): [float(np.ravel(node[()])[0])]
        for key, node in nodes
        if isinstance(node, h5py.Dataset)
        and node.size == 1
        and node.dtype.kind in "iuf"
        and not (node.external or node.is_virtual)
    }


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)

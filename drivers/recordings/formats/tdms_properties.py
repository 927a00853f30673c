"""Properties of a TDMS channel that would make its numbers wrong, and that npTDMS passes over."""

import math
import re
from typing import Any, BinaryIO

from nptdms import TdmsFile
from nptdms.scaling import get_scaling

_DECISIVE = re.compile(r"wf_increment|unit_string|NI_Scale\[\d+\]_\w+(?:\[\d+\])?")
_SCALE_TYPE = re.compile(r"NI_Scale\[\d+\]_Scale_Type")


class WatchedFile(TdmsFile):  # type: ignore[misc]
    """npTDMS keeps a property's last value. This notes the channels whose earlier samples had another."""

    def __init__(self, file: BinaryIO) -> None:
        self.changes: dict[str, str] = {}  # by the channel's path
        super().__init__(file, read_metadata_only=True, keep_open=True)

    def _read_file(self, reader: Any, *arguments: Any, **options: Any) -> None:
        update = reader._update_object_properties

        def watch(properties: dict[str, list[tuple[str, Any]]] | None, *others: Any) -> None:
            for path, pairs in (properties or {}).items():
                if path not in self.changes and path in reader.object_metadata:
                    self._compare(reader, path, pairs)
            update(properties, *others)

        reader._update_object_properties = watch
        super()._read_file(reader, *arguments, **options)
        del reader._update_object_properties

    def _compare(self, reader: Any, path: str, pairs: list[tuple[str, Any]]) -> None:
        before = reader.object_metadata[path].properties
        for key, new in pairs:
            if (
                (old := before.get(key, new)) == new
                or not _DECISIVE.fullmatch(key)
                or (old in ("", 0) and key[0] != "N")
            ):
                continue
            if isinstance(old, float) and isinstance(new, float) and math.isclose(old, new, rel_tol=1e-4):
                continue
            if any(o.path == path and o.has_data and s.num_chunks for s in reader._segments for o in s.ordered_objects):
                self.changes[path] = f"its {key} changes from {old} to {new} between segments; split the file there"


def unknown_scale(channel: Any, file: Any) -> str:
    """Say why a channel's raw numbers cannot be scaled, if they cannot."""
    for properties in (channel.properties, file[channel.group_name].properties, file.properties):
        types = [str(value) for key, value in properties.items() if _SCALE_TYPE.fullmatch(key)]
        if types and properties.get("NI_Scaling_Status") != "scaled" and properties.get("NI_Number_Of_Scales") != 0:
            is_known = get_scaling(properties, {}, {}) is not None
            return "" if is_known else f"its scale ({', '.join(types)}) is not understood; export it scaled"
    return ""

"""Properties of a TDMS channel that would make its numbers wrong, and that npTDMS passes over."""

import math
import re
from typing import Any, BinaryIO

import numpy as np
from nptdms import TdmsFile
from nptdms.scaling import get_scaling

_DECISIVE = re.compile(r"wf_increment|unit_string|NI_Scale\[\d+\]_\w+(?:\[\d+\])?")
_SCALE_TYPE = re.compile(r"NI_Scale\[\d+\]_Scale_Type")


class WatchedFile(TdmsFile):  # type: ignore[misc]
    """npTDMS keeps a property's last value. This notes the channels whose earlier samples had another."""

    def __init__(self, file: BinaryIO) -> None:
        self.changes: dict[str, str] = {}  # by the channel's path
        self.first_starts: dict[str, Any] = {}  # of those whose `wf_start_time` is written anew
        self.pauses: dict[str, float] = {}  # in seconds: the first, where those times show one
        self._values_before: dict[str, int] = {}  # the segment that is being read
        super().__init__(file, read_metadata_only=True, keep_open=True)

    def _read_file(self, reader: Any, *arguments: Any, **options: Any) -> None:
        count, update = reader._update_object_metadata, reader._update_object_properties

        def note_counts(segment: Any, *others: Any) -> None:
            known = (part.path for part in segment.ordered_objects if part.path in reader.object_metadata)
            self._values_before = {path: reader.object_metadata[path].num_values for path in known}
            count(segment, *others)

        def watch(properties: dict[str, list[tuple[str, Any]]] | None, *others: Any) -> None:
            for path, pairs in (properties or {}).items():
                if path not in self.changes and self._values_before.get(path):
                    self._compare(reader.object_metadata[path].properties, path, pairs)
                    self._follow_start(reader.object_metadata[path], path, dict(pairs).get("wf_start_time"))
            update(properties, *others)

        reader._update_object_metadata, reader._update_object_properties = note_counts, watch
        super()._read_file(reader, *arguments, **options)
        del reader._update_object_metadata, reader._update_object_properties

    def _compare(self, before: dict[str, Any], path: str, pairs: list[tuple[str, Any]]) -> None:
        for key, new in pairs:
            if (
                (old := before.get(key, new)) == new
                or not _DECISIVE.fullmatch(key)
                or (old in ("", 0) and key[0] != "N")
            ):
                continue
            if isinstance(old, float) and isinstance(new, float) and math.isclose(old, new, rel_tol=1e-4):
                continue
            self.changes[path] = f"its {key} changes from {old} to {new} between segments; split the file there"

    def _follow_start(self, about: Any, path: str, stamp: Any) -> None:
        """Some programs date each segment, often by the PC's clock as they write it, so only a long pause is sure."""
        earlier, step_s = about.properties.get("wf_start_time"), about.properties.get("wf_increment", 0)
        if not (hasattr(stamp, "as_datetime64") and hasattr(earlier, "as_datetime64")):
            return
        before = self._values_before[path]
        if (start := stamp.as_datetime64()) == earlier.as_datetime64():
            return
        since_s = (start - self.first_starts.setdefault(path, earlier.as_datetime64())) / np.timedelta64(1, "s")
        if since_s > max(1.01 * before * step_s + 1, about.num_values * step_s) and step_s:
            self.pauses.setdefault(path, since_s - before * step_s)


def unknown_scale(channel: Any, file: Any) -> str:
    """Say why a channel's raw numbers cannot be scaled, if they cannot."""
    for properties in (channel.properties, file[channel.group_name].properties, file.properties):
        types = [str(value) for key, value in properties.items() if _SCALE_TYPE.fullmatch(key)]
        if types and properties.get("NI_Scaling_Status") != "scaled" and properties.get("NI_Number_Of_Scales") != 0:
            is_known = get_scaling(properties, {}, {}) is not None
            return "" if is_known else f"its scale ({', '.join(types)}) is not understood; export it scaled"
    is_announced = channel.properties.get("NI_Number_Of_Scales") and not channel.scaler_data_types
    if is_announced and channel.properties.get("NI_Scaling_Status") != "scaled":
        return "it announces a scale but does not give it; export it scaled"
    return ""

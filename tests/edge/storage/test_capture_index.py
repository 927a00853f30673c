from edge.storage.capture_index import CaptureIndex, Entry


def test_repeats_give_way_first_and_what_is_held_or_pinned_never(tmp_path):
    index = CaptureIndex(tmp_path / "index.json", [])
    roles = ["reference", "first", "request", "repeat", "routine"]
    for name, entry in {role: Entry(role) for role in roles}.items():
        index.add(name, entry)
    index.add("held", Entry("first", "a", is_held=True))
    index.add("pinned", Entry("routine", is_pinned=True))
    index.save()
    sizes_bytes = dict.fromkeys([*roles, "held", "pinned"], 1)
    index = CaptureIndex(tmp_path / "index.json", list(sizes_bytes))
    assert index.expendable(sizes_bytes, 10, only_routine=False) == [
        "repeat",
        "routine",
        "request",
        "first",
        "reference",
    ]
    assert index.expendable(sizes_bytes, 10, only_routine=True) == ["repeat", "routine"]
    index.release(lambda alarm: alarm == "a")
    assert index.expendable(sizes_bytes, 10, only_routine=False)[-3:] == ["first", "held", "reference"]


def test_captures_of_an_earlier_release_are_placed_by_their_names(tmp_path):
    labels = ["schedule", "gear-1-alarm", "gear-1-alarm", "request"]
    names = [f"2026120{day}T000000000Z-{label}.tdms" for day, label in enumerate(labels, 1)]
    index = CaptureIndex(tmp_path / "index.json", names)
    assert index.expendable(dict.fromkeys(names, 1), 10, only_routine=False) == [names[0], names[2], names[3]]

from hypothesis import example, given
from hypothesis import strategies as st

from drivers.recordings.text.decimals import parse_decimals


@given(
    st.lists(st.just(0) | st.floats(1e-9, 1e6) | st.floats(-1e6, -1e-9), min_size=1),
    st.sampled_from([".6f", ".0f", "+.8E", "g"]),
)
def test_bare_decimals_are_rounded_as_python_rounds_them(values, form):
    cells = [format(value, form) for value in values]
    table = parse_decimals("".join(f"{cell};7\n" for cell in cells).encode(), ";", 2)
    assert table.tolist() == [[float(cell), 7] for cell in cells]


@given(st.text("019.-+eE,\n ", max_size=12))
@example("1,2,3\n4")
@example("1e1.5,1")
@example("99999999999999999999,1")
def test_anything_else_is_left_to_another_parser(text):
    if (table := parse_decimals(f"{text}\n".encode(), ",", 2)) is not None:
        assert table.tolist() == [list(map(float, line.split(","))) for line in text.split("\n")]

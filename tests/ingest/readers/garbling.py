"""Random damage to a file."""

from hypothesis import strategies as st

KEEP = st.just(1) | st.floats(0, 1)
EDITS = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.integers(0, 40),
        st.binary(max_size=3)
        | st.sampled_from([b",", b"\n", b";", b'"', b"e999", b"-", b"nan", b"0"]),
    ),
    min_size=1,
    max_size=3,
)


def garbled(data, edits, keep):
    for place, length, replacement in edits:
        start = int(place * len(data))
        data = data[:start] + replacement + data[start + length :]
    return data[: int(keep * len(data))]

import pytest
from hypothesis import strategies as st

import cprframe


@pytest.fixture
def survives_damage():
    """Writes `content` damaged to `path`, and checks that `main` gives a case or a worded error."""

    def check(data, content, path, main=None):
        content = bytearray(content)
        anywhere = st.integers(0, len(content) - 1)
        places = st.integers(0, min(1024, len(content)) - 1) | anywhere
        junk = st.sampled_from(b'0199e-.,;:"# \n\t\0\x14\xff') | st.integers(0, 255)
        for place, byte in data.draw(st.lists(st.tuples(places, junk), max_size=6)):
            content[place] = byte
        path.write_bytes(content[: data.draw(st.none() | anywhere)])
        try:
            said = " ".join(cprframe.read(main or path).warnings)
        except cprframe.InputError as error:
            said = error.cause
        assert "Error:" not in said  # how the core reports an exception that no reader worded

    return check

import pytest

from dgmoments.runtime.text import decode

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
HEAD = '[gas]\nspecies = "argon"\n[boundaries.wall]\ntype = "wall"\n'


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_short_file_with_one_special_sign(encoding):
    for line in ('unit = "µm"', 't = "20 °C"', 'speed = "5 m³/h"', "# " + "[0,1]," * 900 + "±"):
        for text in (HEAD + line, HEAD + line + "\n"):  # An even length could be UTF-16.
            assert decode(text.encode(encoding)) == text


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_name(encoding):
    for name in ("", "wall", "entrée", "Düse", "Einlaß", "côté", "µ"):
        assert decode(name.encode(encoding), whole_file=False) == name


def test_what_is_no_text():
    assert decode(b"\x81\x8d\x90") is None

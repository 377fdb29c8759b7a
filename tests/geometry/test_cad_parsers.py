"""The triangles of STL files and the names in STEP files, as written and when damaged."""

from contextlib import suppress

import numpy as np
import pytest
from drawing import box, write_stl

from dgmoments.errors import InputError
from dgmoments.geometry.cad.step import face_names, own_unit, with_names_as_colours
from dgmoments.geometry.cad.step_text import plain_text
from dgmoments.geometry.cad.stl import read_stl
from dgmoments.geometry.listing import list_faces

SOLIDS = {"chamber": box((0, 0, 0), (9, 9, 9)), "body": box((3, 3, 3), (6, 6, 6))}
STEP = r"""ISO-10303-21; HEADER; FILE_NAME('it''s /* no comment'); ENDSEC; DATA;
#1 = ( GEOMETRIC_REPRESENTATION_CONTEXT(3) GLOBAL_UNIT_ASSIGNED_CONTEXT((#2)) );
#2 = ( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.CENTI.,.METRE.) );
#3 = /* it's */ ADVANCED_FACE( /* ; */ '%s',(#9),#9,.F.);
/* #3 = ADVANCED_FACE('old',(#9),#9,.F.); */
#4 = ( ADVANCED_FACE() FACE((#9)) FACE_SURFACE(#9,.T.) REPRESENTATION_ITEM('wall') );
#5 = STYLED_ITEM('a;b',(#9),#3);
ENDSEC; END-ISO-10303-21;
"""


@pytest.fixture
def text(tmp_path):
    return write_stl(tmp_path / "a.stl", SOLIDS).read_bytes()


@pytest.fixture
def binary(tmp_path):
    files = (write_stl(tmp_path / "a.stl", each, name.encode()) for name, each in SOLIDS.items())
    return b"".join(file.read_bytes() for file in files)


def damaged(data, random):
    """The bytes with a few pieces cut out, overwritten or copied elsewhere."""
    data = bytearray(data)
    for _ in range(random.integers(1, 4)):
        start, source = random.integers(len(data) + 1, size=2)
        lost, copied = random.choice([0, 1, 4, 50], 2)
        new = random.bytes(copied) if random.random() < 0.4 else data[source : source + copied]
        data[start : start + lost] = new
    return bytes(data)


def test_each_spelling_gives_the_same_solids(text, binary):
    for data in (
        text,
        binary,
        binary + b"\r\n",
        text.replace(b"e+", b"D+"),
        text.replace(b"\n  ", b" ").replace(b"\n endfacet", b" endfacet"),
        b" ".join(text.split()),
        b"\xef\xbb\xbf" + text.replace(b".", b",").replace(b"\n", b"\r"),
    ):
        corners, solids, names = read_stl(data)
        assert names == list(SOLIDS)
        assert np.array_equal(corners, np.vstack(list(SOLIDS.values())))
        assert np.array_equal(solids, np.repeat([0, 1], 12))


def test_no_bytes_are_left_over(text, binary):
    understated = binary[:80] + np.uint32(11).tobytes() + binary[84:]
    for data in (binary + b"x", binary[:-1], binary + bytes(500), understated):
        with pytest.raises(InputError, match="bytes are left over"):
            read_stl(data)
    for data in (text + b"\n" + binary, text[:-200], text.replace(b"vertex", b"vortex", 1)):
        with pytest.raises(InputError, match="truncated"):
            read_stl(data)


def test_an_absurd_coordinate_is_refused_with_the_name_of_the_file(text, tmp_path):
    (path := tmp_path / "b.stl").write_bytes(text.replace(b"9.000000e+00", b"1e308", 1))
    with pytest.raises(InputError, match=r"b.stl: .* largest coordinate is 1e\+308"):
        list_faces(path, 1)


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("in;let /* 1 */", "in;let /* 1 */"),
        ("pump''s\r\n side", "pump's side"),
        (r"Entr\X\E9e \X2\00E9D83DDE00\X0\ \X4\0001F600\X0\a", "Entrée é😀 😀a"),
        (r"\S\D\PE\\S\2\S\e\S\^\S\T", "Ä\u0412\u0445\u043e\u0434"),
        (r"\S\' 2\N\b", "§ 2b"),
        (r"C:\\S\\a\\X\\41", r"C:\S\a\X\41"),
        ("Düse", "Düse"),
        ("@41", "@41"),
    ],
)
def test_the_names_of_a_step_file(written, name):
    text = plain_text((STEP % written).encode())
    assert face_names(text) == {3: name, 4: "wall"}
    assert own_unit(text) == "cm"
    coloured, names = with_names_as_colours(text)
    assert names == [name, "wall"]
    assert "\n#5=REPRESENTATION_ITEM('');\n" in coloured


def test_a_step_file_with_no_unit_is_refused():
    with pytest.raises(InputError, match="no unit"):
        own_unit(plain_text(STEP.replace("LENGTH_UNIT", "MASS_UNIT").encode()))


def test_any_name_survives_its_escapes():
    random = np.random.default_rng(0)
    for _ in range(200):
        name = "<" + "".join(random.choice(list("'\\;/*#=@SX02é😀 "), 8)) + ">"
        written = "".join(
            letter * (1 + (letter in "'\\"))
            if letter.isascii()
            else f"\\X4\\{ord(letter):08X}\\X0\\"
            for letter in name
        )
        assert face_names(plain_text((STEP % written).encode()))[3] == name


def test_a_damaged_file_gives_a_result_or_an_input_error(text, binary):
    random, step = np.random.default_rng(0), (STEP % r"\PE\\S\2\X2\00E9\X0\'' ").encode()
    for _ in range(300):
        for data in (text, binary):
            with suppress(InputError):
                corners, solids, names = read_stl(damaged(data, random))
                assert np.isfinite(corners).all()
                assert (len(solids), solids.max()) == (len(corners), len(names) - 1)
        with suppress(InputError):
            plain = plain_text(damaged(step, random))
            assert set(with_names_as_colours(plain)[1]) <= set(face_names(plain).values())
            assert own_unit(plain)

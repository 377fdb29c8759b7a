"""The comments, strings and records of a STEP file, as ISO 10303-21 defines them."""

import re

from dgmoments.errors import InputError
from dgmoments.runtime.text import decode

_ESCAPE = re.compile(
    r"""''|\\\\
    |\\S\\[ -~]                         # a letter of the upper half of the code page
    |\\P[A-I]\\                         # selects that page, ISO 8859-1 to 8859-9
    |\\X\\[0-9A-Fa-f]{2}                # a letter of ISO 8859-1
    |\\X2\\(?:[0-9A-Fa-f]{4})*+\\X0\\   # Unicode, in two bytes
    |\\X4\\(?:[0-9A-Fa-f]{8})*+\\X0\\   # or in four
    |\\[NF]\\                           # a line or page break, which is only for printing
    """,
    re.VERBOSE,
)
_STRING_OR_BLANK = re.compile(
    rf"'(?P<string>(?:[^'\\]++|{_ESCAPE.pattern}|\\)*+)'?|/\*.*?(?:\*/|\Z)|\\[NF]\\|\s+",
    re.VERBOSE | re.DOTALL | re.ASCII,
)
_HARMLESS = re.compile(r"[A-Za-z0-9_ .{}-]*")


def plain_text(data: bytes) -> str:
    """The file with a record on each line, and with no comments and no blanks between tokens.

    A string that could be taken for anything else becomes "@" and its bytes in hexadecimal.
    """

    def plain(match: re.Match[str]) -> str:
        if (string := match["string"]) is None:
            return ""
        is_harmless = _HARMLESS.fullmatch(string) and "ENDSEC" not in string
        return f"'{string}'" if is_harmless else f"'@{string.encode('latin-1').hex()}'"

    # A line may break anywhere, even within a number or a string.
    text = data.removeprefix(b"\xef\xbb\xbf").translate(None, b"\r\n").decode("latin-1")
    text = _STRING_OR_BLANK.sub(plain, text)
    if "ISO-10303-21" not in text[:1000]:
        raise InputError("This is no STEP file: it does not begin with ISO-10303-21.")
    if "END-ISO-10303-21" not in text:
        raise InputError(
            "The file is truncated, or a string or a comment in it has no end: it does not end "
            "with END-ISO-10303-21."
        )
    if text.count("END-ISO-10303-21;") > 1:
        raise InputError("The file holds several STEP files in a row. Export the part as one.")
    return text.replace(";", ";\n")


def records(text: str) -> dict[int, str]:
    """What follows the number of each record in a `plain_text`."""
    return {int(n): body for n, body in re.findall(r"(?m)^#([0-9]{1,18})=(.*);$", text)}


def string_value(string: str) -> str:
    """What a string of a `plain_text` stands for. Some programs write letters with no escape."""
    if not re.fullmatch(r"@(?:[0-9a-f]{2})*", string):
        return string
    page = "iso8859-1"

    def letters(match: re.Match[str]) -> str:
        nonlocal page
        escape = match[0]
        match escape[1:3]:
            case "S\\":
                return bytes([ord(escape[3]) + 128]).decode(page, errors="replace")
            case "X\\":
                return chr(int(escape[3:], 16))
            case "X2" | "X4":
                encoding = "utf-16-be" if escape[2] == "2" else "utf-32-be"
                return bytes.fromhex(escape[4:-4]).decode(encoding, errors="replace")
            case "'" | "\\":
                return escape[1]
        if escape[1] == "P":
            page = f"iso8859-{ord(escape[2]) - ord('A') + 1}"
        return ""

    return _ESCAPE.sub(letters, decode(bytes.fromhex(string[1:]), whole_file=False) or "")

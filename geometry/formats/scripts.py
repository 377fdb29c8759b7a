"""What the text of a .geo script shows before it is run.

This explains faults. What keeps a script from doing harm is `gmsh_process.confinement`.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from dgmoments.errors import InputError

# Gmsh never takes these for scripts when it merges them.
_CAD_FILES = (".brep", ".iges", ".igs", ".step", ".stl", ".stp")
_STRING = r""""[^"]*"|'[^']*'"""  # Gmsh knows no escapes.
_COMMANDS = re.compile(
    r"\b(?:NonBlocking)?System(?:Call)?(?=\s*[\"'A-Z])|\bOnelabRun\b|\bExternalProcess\b"
)
# The last group is the file's name, unless the script computes that.
_NAME = rf"\s*(?:({_STRING})\s*(?=[;)\]])|(?=[A-Z]|\w+\s*[;)\]]))"
_READS = re.compile(rf"\b(Include|Merge(?:WithBoundingBox)?|(?:Shape|List)FromFile\s*[(\[]){_NAME}")
_WRITES = re.compile(rf"(\bSave\b(?:\s+View\s*\[[^;\]]*\])?|\bPrintf\b[^;]*[)\]]\s*>>?){_NAME}")
# A script can act outside gmsh only through these words, or through a file that it names.
_ACTING = re.compile(
    r"Save|Print|System|CreateDir|Onelab|Plugin|ExternalProcess|S2N|StringToName|General|Solver"
    r"""|Warning|Error|(?:Include|Merge)(?! *"[^"]*\.(?:step|stp|brep|stl)" *;)"""
)


class Script(NamedTuple):
    """A script together with those that it includes by a plain name.

    Attributes:
        code: Their text, with blanks for comments and for the content of strings.
        files: They and the other files that they read, in their true folders.
        edited: Of each that has a plain `Save`, the content without. The library that writes MED
            files would notice that its file does not appear.
        is_inert: Whether it then surely can neither write a file nor run a command.
    """

    code: str
    files: set[Path]
    edited: dict[Path, bytes]
    is_inert: bool

    def check_parameter(self, name: str) -> None:
        """Refuse a name that it lacks."""
        if name in re.findall(r"\w+", self.code):
            return
        declarations = " ".join(re.findall(r"DefineConstant\s*\[(.*?)\]\s*;", self.code, re.DOTALL))
        known = "The file declares none with DefineConstant."
        if names := dict.fromkeys(re.findall(r"(\w+)\s*=(?!=)", declarations)):
            known = f"The file's parameters are: {', '.join(names)}."
        raise InputError(f"There is no parameter {name!r}. {known}")


def read_script(path: Path) -> Script:
    """The script, or an InputError if it cannot give its mesh without acting outside gmsh."""
    files, edited = {_located(path)}, dict[Path, bytes]()
    code = "".join(_codes(_located(path), files, [], edited))
    text = os.fsdecode(edited.get(_located(path)) or path.read_bytes())
    return Script(code, files, edited, not _ACTING.search(text))


def _codes(
    path: Path, files: set[Path], written: list[Path | None], edited: dict[Path, bytes]
) -> Iterator[str]:
    """The `code` of each script. It adds to the other arguments. None in `written` is any file."""
    text = os.fsdecode(path.read_bytes())  # Gmsh takes the names of files as bytes.
    if "\0" in text[:100]:
        raise InputError(
            f"Gmsh cannot read {path.name}, which is not plain text. Save it as UTF-8."
        )
    code = re.sub(rf"{_STRING}|//[^\n]*|/\*.*?\*/", _blanked, text, flags=re.DOTALL)

    def place(found: re.Match[str]) -> str:
        return f"Line {1 + text.count('\n', 0, found.start())} of {path.name}"

    if found := _COMMANDS.search(code):
        raise InputError(
            f"{place(found)} runs a command, with {found[0]}, and dgmoments lets no file do that. "
            "Remove it, or mesh the script in gmsh and name the .msh file."
        )
    _check_last_line(path, code.rpartition("\n")[2])
    yield code
    if saves := list(re.finditer(r'\bSave *" *"(?= *;)', code)):
        ends = [0, *(end for save in saves for end in save.span()), len(text)]
        pieces = (text[start:end] for start, end in zip(ends[::2], ends[1::2], strict=True))
        edited[path] = os.fsencode("SyncModel".join(pieces))  # That much `Save` does too.
    for found in sorted([*_READS.finditer(code), *_WRITES.finditer(code)], key=re.Match.start):
        other = found[2] and _located(path.parent / text[found.start(2) + 1 : found.end(2) - 1])
        if found.re is _WRITES:
            written.append(other or None)
        elif any(None in (other, each) or other == each for each in written):
            raise InputError(
                f"{place(found)} may read a file that the script writes, but dgmoments lets it "
                "write none. Remove the writing, or mesh it in gmsh and name the .msh file."
            )
        elif other and other not in files and os.path.isfile(other):  # noqa: PTH113
            files.add(other)
            if found[1] == "Include" or (found[1].startswith("Merge") and _is_script(other)):
                yield from _codes(other, files, written, edited)


def _is_script(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(100)
    return path.suffix.lower() not in _CAD_FILES and b"\0" not in start and start[:1] != b"$"


def _blanked(found: re.Match[str]) -> str:
    blanks = re.sub(r"[^\n]", " ", found[0])
    return blanks if found[0].startswith("/") else f'"{blanks[1:-1]}"'


def _located(path: Path) -> Path:
    """The file in its true folder. If it is a link, gmsh looks for its neighbours beside that."""
    return path.parent.resolve() / path.name


def _check_last_line(path: Path, line: str) -> None:
    """With no line break at the end, gmsh silently runs only the last line's first command."""
    if re.search(r";\s*[A-Za-z]", re.sub(r"\{.*?\}(?=\s*(;|$))", "", line)):
        raise InputError(f"End {path.name} with a line break, or gmsh skips part of its last line.")

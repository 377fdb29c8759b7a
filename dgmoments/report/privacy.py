"""Text without the names of folders, which a page that is passed on must not give away."""

import re
from pathlib import PureWindowsPath

_FILE = r"[^\s/\\]*\.[A-Za-z][A-Za-z0-9]{0,4}\b(?![/\\])"
_ROOT = r"""(?<![^\s'"(=\[])(?<!\d )(?:~[\w.-]*|\.\.?|[A-Za-z]:)?[/\\]+(?=\S)"""
# A folder's name may hold spaces, so a path runs on until a colon, a quote or the next path.
_INSIDE = rf"""(?:(?!: |['"](?:\W|$)|{_ROOT}).)*"""
_PATHS = {
    # The folders of a file, from a root; and a path that ends in no file
    rf"{_ROOT}(?:{_INSIDE}[/\\])?(?=(?:[^\s/\\:]+ )*{_FILE}(?!{_INSIDE}\w[/\\]{_FILE}))": "",
    rf"{_ROOT}{_INSIDE}": "a folder",
    # A relative path: in quotes, at the start of a message, or as one word
    rf"(?<= ')[^']*[/\\](?=[^']*{_FILE}')": "",
    rf"^[^:]*[/\\](?=[^/\\:]*\.toml (?:has|is) |{_FILE}: )": "",
    rf"""(?<![^\s'"(=\[])(?!https?:)[^\s'"(=\[]+[/\\](?={_FILE})""": "",
    r"(?<=the results to ).*?(?=: )": "a folder",
}


def file_name(path: str) -> str:
    """The last part of a path, with either kind of slash."""
    return PureWindowsPath(path.strip("\"'")).name


def message_without_folders(message: str, *paths: str) -> str:
    """A `message` with only the name of each file. Those whose `paths` are known need no guess."""
    folders = {path.strip("\"'").removesuffix(file_name(path)) for path in paths}
    for folder in sorted(folders, key=len, reverse=True):
        if folder.strip("./\\~"):
            # What leads up to a relative folder must stay a path, for the patterns to find it.
            message = re.sub(rf"(?<!\w){re.escape(folder)}(?=[^\s/\\])", "./", message)
    for pattern, replacement in _PATHS.items():
        message = re.sub(pattern, replacement, message)
    return message

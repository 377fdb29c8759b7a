"""The cases that come with the package."""

import shlex
import tomllib
from pathlib import Path

from dgmoments.errors import InputError

_FOLDER = Path(__file__).parent.parent / "examples"


def names() -> list[str]:
    """The names of the bundled cases."""
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def copy(name: str, directory: Path) -> str:
    """Copy a case and its geometry, over no file that differs, and say how to run it."""
    stem = name.lower().removesuffix(".toml").replace("-", "_")
    if stem not in names():
        raise InputError(f"There is no example {name!r}. Choose from: {', '.join(names())}.")
    case = f"{stem}.toml"
    geometry = tomllib.loads((_FOLDER / case).read_text("utf-8"))["mesh"]["file"]
    files = {directory / file: (_FOLDER / file).read_bytes() for file in (case, geometry)}
    try:
        for path, content in files.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(f"{path} exists and is not the example's. Name another folder.")
        directory.mkdir(parents=True, exist_ok=True)
        for path, content in files.items():
            if not path.exists():
                with path.open("xb") as file:  # A link that leads nowhere is not followed.
                    file.write(content)
    except OSError as error:
        raise InputError(f"Cannot copy the example to {directory}: {error.strerror}.") from None
    command = shlex.join(["dgmoments", "run", str(directory / case)])
    return f"Wrote {' and '.join(map(str, files))}. To solve it:\n  {command}"

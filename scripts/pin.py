"""Rewrite requirements.txt from pyproject.toml, and requirements-docs.txt. Needs uv on the PATH.

Packages keep their pinned versions, except those named: `python scripts/pin.py numpy scipy`.
Only the hashes of wheels for Linux on x86-64 are kept, since DOLFINx has a wheel for nothing else.
"""

import re
import subprocess
import sys
import tomllib
from pathlib import Path
from tempfile import NamedTemporaryFile

ROOT = Path(__file__).resolve().parents[1]
HEADER = "# What `make {}` installs. Written by scripts/pin.py.\n"
DOCS_TOOLS = "mkdocs>=1.6,<2\nmkdocs-material\nmkdocstrings-python\nruff\n"  # ruff wraps signatures
USABLE_WHEEL = re.compile(r"-(none|abi3|cp3\d+)-(any|[\w.]*manylinux[\w.]*x86_64)\.whl$")


def resolve(sources: list[str], constraints: list[str]) -> list[dict]:
    """The packages of a lock file for the oldest supported Python."""
    with NamedTemporaryFile("w", suffix=".txt") as file:
        file.write("\n".join(constraints))
        file.flush()
        command = ["uv", "pip", "compile", *sources, "--only-binary=:all:"]
        command += ["--universal", "--python-version=3.12", "--format=pylock.toml", "-c", file.name]
        command += ["--no-python-downloads"]
        lock = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True)
    packages = tomllib.loads(lock.stdout)["packages"]
    return [package for package in packages if not _only_elsewhere(package.get("marker", ""))]


def _only_elsewhere(marker: str) -> bool:
    return bool(re.search(r"== '(win32|nt|darwin)'", marker))


def pin(package: dict) -> str:
    """A package's lines in a requirements file: name, version and hashes, and no address."""
    usable = [w for w in package["wheels"] if USABLE_WHEEL.search(w.get("name") or w["url"])]
    hashes = sorted(f"--hash=sha256:{wheel['hashes']['sha256']}" for wheel in usable)
    return " \\\n    ".join([f"{package['name']}=={package['version']}", *hashes]) + "\n"


def rewrite(pins: Path, target: str, sources: list[str]) -> None:
    """Pin what `sources` require, for a target of the Makefile."""
    pinned = re.findall(r"^(\S+)==(\S+)", pins.read_text(), re.MULTILINE)
    kept = [f"{name}=={version}" for name, version in pinned if name not in sys.argv[1:]]
    pins.write_text(HEADER.format(target) + "".join(map(pin, resolve(sources, kept))))


if __name__ == "__main__":
    rewrite(ROOT / "requirements.txt", "setup", ["pyproject.toml", "--all-extras"])
    with NamedTemporaryFile("w", suffix=".in") as tools:
        tools.write(DOCS_TOOLS)
        tools.flush()
        rewrite(ROOT / "requirements-docs.txt", "docs", [tools.name])

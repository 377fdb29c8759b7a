"""Redraw the pictures of the manual, as small PNG files in docs/images.

python scripts/pictures.py paper                  runs the demos behind docs/paper.md
python scripts/pictures.py gallery [NAME ...]     runs the commands of docs/gallery.md
python scripts/pictures.py gallery --stored DIR   draws the solutions in DIR/NAME, and solves none

The pages say what to draw. The gallery's `images/gallery/nozzle.mach.png` is the picture `mach.png`
of the example `nozzle`, and the paper's `images/paper/heat_flux.png` is `results/heat_flux.png`.
"""

import argparse
import re
import shlex
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from PIL import Image

DOCS = Path(__file__).resolve().parents[1] / "docs"
RESULTS = DOCS.parent / "results"
MOST_BYTES = 60_000
COMMAND = (sys.executable, "-m", "dgmoments_command")


def shrink(source: Path, target: Path) -> None:
    """Copy a picture with a palette of colours, as large as `MOST_BYTES` allows."""
    whole = Image.open(source)
    target.parent.mkdir(exist_ok=True)
    # A map needs its fine steps. Thin lines, as on a nearly white plot, need their own colours.
    has_lines = source.stem == "streamlines" or (np.asarray(whole.convert("L")) == 255).mean() > 0.8
    method = Image.Quantize.MAXCOVERAGE if has_lines else Image.Quantize.MEDIANCUT
    for width in range(whole.width, 0, -50):
        size = width, round(whole.height * width / whole.width)
        smaller = whole.convert("RGB").resize(size, Image.Resampling.HAMMING)
        smaller.quantize(256, method, kmeans=2).save(target, optimize=True)
        if target.stat().st_size < MOST_BYTES:
            break
    print(f"Wrote {target.relative_to(DOCS.parent)}", flush=True)


def paper() -> None:
    """Run each demo that the page's table of figures names."""
    page = (DOCS / "paper.md").read_text("utf-8")
    for demo in dict.fromkeys(re.findall(r"\| `(demos/\w+\.py)` \|", page)):
        subprocess.run([sys.executable, demo], cwd=DOCS.parent, check=True)
    for name in re.findall(r"images/paper/([\w.]+)", page):
        shrink(RESULTS / name, DOCS / "images/paper" / name)


def redraw(name: str, stored: Path, folder: Path) -> None:
    """Write the results of an example's stored solution to `folder`."""
    import dgmoments as dg

    case = dg.load_case(DOCS.parent / "demos/cases" / f"{name}.toml")
    solution = dg.load_solution(stored / name)
    dg.write_results(solution, folder, case.probes, lines=case.lines, source=case.source)


def gallery(names: list[str], stored: Path | None) -> None:
    """Run the page's commands for the examples in `names`, or for all."""
    page = (DOCS / "gallery.md").read_text("utf-8")
    blocks = {
        name: block for block, name in re.findall(r"```sh\n(dgmoments example (\w+)[^`]*)```", page)
    }
    if unknown := set(names) - set(blocks):
        sys.exit(f"The gallery has no example {', '.join(sorted(unknown))}.")
    for name in names or blocks:
        folder = RESULTS / "gallery" / name
        if stored:
            redraw(name, stored, folder)
        else:
            with TemporaryDirectory() as scratch:
                copy, run = (shlex.split(line) for line in blocks[name].splitlines())
                for command in (copy, [*run, "--out", str(folder)]):
                    subprocess.run([*COMMAND, *command[1:]], cwd=scratch, check=True)
        for picture in set(re.findall(rf"images/gallery/{name}\.([\w.]+)", page)):
            shrink(folder / picture, DOCS / "images/gallery" / f"{name}.{picture}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("page", choices=["gallery", "paper"])
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--stored", type=Path, metavar="DIR")
    arguments = parser.parse_args()
    if arguments.page == "paper":
        paper()
    else:
        gallery(arguments.names, arguments.stored)

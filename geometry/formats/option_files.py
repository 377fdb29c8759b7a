"""Keeping gmsh from its option files, and showing it edited scripts.

After it opens or merges any file NAME, gmsh runs NAME.opt, which its window writes on "Save Model
Options". No setting turns that off. So where there are such files, gmsh is shown a copy of the
folders that is made of links and lacks them.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from dgmoments.errors import InputError
from dgmoments.runtime.drafts import scratch


@contextmanager
def without_option_files(
    script: Path, files: set[Path], edited: Mapping[Path, bytes]
) -> Iterator[Path]:
    """A path to the `script` from which relative paths lead to all but the option files.

    Args:
        script: A .geo file.
        files: The script and the files that it names, in their true folders. An option file among
            them was asked for, and stays.
        edited: What gmsh is to find in some of them.
    """
    folders = {file.parent for file in files}
    options = {file for folder in folders for file in folder.glob("*.opt")} - files
    if not edited and not any(file.with_suffix("").is_file() for file in options):
        yield script
        return
    folders |= {parent for folder in folders for parent in folder.parents}
    with scratch() as root:

        def image(path: Path) -> Path:
            return Path(root, *path.parts[1:])

        for folder in sorted(folders):
            image(folder).mkdir(exist_ok=True)
            entries = {file for file in files if file.parent == folder}
            with suppress(PermissionError):  # A folder such as /home may not be listed.
                entries.update(folder.iterdir())
            for entry in entries - folders - options - edited.keys():
                target = entry.resolve()
                image(entry).symlink_to(image(target) if target in folders else entry)
        for file, content in edited.items():
            image(file).write_bytes(content)
        try:
            yield image(script.parent.resolve() / script.name)
        except InputError as error:
            raise InputError(str(error).replace(str(root), "")) from None

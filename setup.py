"""The package's folders, which pyproject.toml could only list one by one.

In a checkout, symbolic links put three folders of the top level into the package. A zip of the
repository may lose those links, so an installation takes the folders from where they really are.
"""

from setuptools import find_packages, setup

LINKED = {
    "dgmoments.examples": "demos/cases",
    "dgmoments.forms": "forms",
    "dgmoments.geometry": "geometry",
}
FOLDERS = {"dgmoments": "dgmoments", **LINKED}

inner = {f"{name}.{each}" for name, folder in FOLDERS.items() for each in find_packages(folder)}
setup(packages=sorted({*FOLDERS, *inner}), package_dir=FOLDERS)

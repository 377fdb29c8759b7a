"""The package's folders, which pyproject.toml could only list one by one.

In a checkout, symbolic links put three folders of the top level into the package. A zip of the
repository may lose those links, so an installation takes the folders from where they really are.
"""

from setuptools import find_namespace_packages, setup

LINKED = {
    "dgmoments.examples": "demos/cases",
    "dgmoments.forms": "forms",
    "dgmoments.geometry": "geometry",
}
FOLDERS = {"dgmoments": "dgmoments", **LINKED}

found = {
    f"{name}.{each}" for name, folder in FOLDERS.items() for each in find_namespace_packages(folder)
}
# A folder among the examples holds the results of a run.
inner = {name for name in found if not name.startswith("dgmoments.examples.")}
setup(packages=sorted({*FOLDERS, *inner}), package_dir=FOLDERS, py_modules=["dgmoments_command"])

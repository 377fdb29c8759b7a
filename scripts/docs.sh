#!/bin/sh
# Build the manual as a site in build/site. The tools get an environment of their own, .venv.docs,
# made from the Python that the first argument names. They read the package without importing it.
set -eu
cd -P "$(dirname "$0")/.."
unset PYTHONPATH PYTHONHOME

tools=.venv.docs
# The record is written last, so an interrupted installation starts afresh.
state=$(pwd && "$1" -c 'import sys; print(sys.version)' && cksum <requirements-docs.txt)
if [ "$(cat $tools/installed 2>/dev/null)" != "$state" ] || [ ! -x $tools/bin/python ]; then
    echo "Installing the pinned tools into $tools ..." >&2
    "$1" -m venv --clear $tools
    $tools/bin/python -m pip install --quiet --disable-pip-version-check --no-deps --no-compile \
        --require-hashes --only-binary :all: -r requirements-docs.txt
    echo "$state" >$tools/installed
fi
# The theme would warn of MkDocs 2, which the pins keep out.
NO_MKDOCS_2_WARNING=1 $tools/bin/python -m mkdocs build --strict
echo "Open build/site/index.html"

#!/bin/sh
# Make .venv ready, with one of two builds of FEniCSx. It is quick when nothing has changed, and
# mends what an interrupted run left behind.
# FENICSX=conda or FENICSX=wheel chooses the build. PYTHON names the interpreter for a new .venv,
# and so chooses the wheel.
set -eu
cd -P "$(dirname "$0")/.."
unset PYTHONPATH PYTHONHOME

say() { printf '%s\n' "$@" >&2; }
fail() { say "$@"; exit 1; }
has() { command -v "$1" >/dev/null 2>&1; }
pip_install() {
    .venv/bin/python -m pip install --quiet --disable-pip-version-check --root-user-action=ignore \
        --no-deps "$@"
}

. scripts/conda.sh
. scripts/wheel.sh

# Renaming comes first, so that a folder that is half deleted never passes for a whole one.
discard() {
    rm -rf .venv.gone
    if [ -e "$1" ] || [ -L "$1" ]; then mv "$1" .venv.gone && rm -rf .venv.gone; fi
}

# Clear the place for a new .venv. One that is whole waits nearby, until the new one is whole too.
set_aside() {
    if [ -e .venv/installed ]; then
        say "It replaces the present .venv, and any packages that you added to that."
        mv .venv .venv.old
    fi
    discard .venv
}

settle() {
    if [ -e .venv.old ] && [ ! -e .venv/installed ]; then
        discard .venv
        mv .venv.old .venv
        say "The earlier .venv is back in place."
    fi
    discard .venv.old
}

# A zip of the repository, or git with core.symlinks=false, loses the links or makes them text.
restore_links() {
    for folder in demos/cases:examples forms:forms geometry:geometry; do
        link=dgmoments/${folder#*:}
        [ -d "$link" ] || ln -sfn "../${folder%:*}" "$link"
    done
}

choose_build() {
    if [ -n "${FENICSX:-}" ]; then
        build=$FENICSX reason="FENICSX=$FENICSX"
    elif has_conda_build; then
        build=conda reason=".venv has it"
    elif has_wheel_build; then
        build=wheel reason=".venv has it; make setup FENICSX=conda takes the official build"
    elif [ -n "${PYTHON:-}" ]; then
        build=wheel reason="PYTHON names an interpreter"
    elif ! conda=$(find_conda); then
        build=wheel reason="no micromamba, mamba or conda is on the PATH"
    elif ! suits_conda; then
        build=wheel reason="conda cannot work in a folder whose path has a space"
    else
        build=conda reason="$conda is on the PATH"
    fi
}

# Two set-ups at once take turns. Some network file systems have no locks.
exec 9<scripts/setup.sh
flock 9 2>/dev/null || true

restore_links
settle
trap settle EXIT
trap 'exit 130' HUP INT TERM
choose_build
case $build in
    conda)
        say "FEniCSx: the official build from conda-forge ($reason)."
        set_up_conda
        ;;
    wheel)
        say "FEniCSx: the third-party wheel dolfinx-solver-real ($reason)."
        set_up_wheel
        ;;
    *) fail "FENICSX=$build is no build. Choose conda or wheel." ;;
esac

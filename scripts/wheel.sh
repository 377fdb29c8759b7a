# The part of setup.sh for the third-party wheel of DOLFINx: find a Python, install what the system
# lacks, then the pinned packages and the project.

# What gmsh's and numba's wheels link to, with the package that holds it in Debian and in Fedora.
LIBRARIES='
libGLU.so.1         libglu1-mesa    mesa-libGLU
libGL.so.1          libgl1          libglvnd-glx
libX11.so.6         libx11-6        libX11
libXcursor.so.1     libxcursor1     libXcursor
libXext.so.6        libxext6        libXext
libXfixes.so.3      libxfixes3      libXfixes
libXft.so.2         libxft2         libXft
libXinerama.so.1    libxinerama1    libXinerama
libXrender.so.1     libxrender1     libXrender
libfontconfig.so.1  libfontconfig1  fontconfig
libgomp.so.1        libgomp1        libgomp
libstdc++.so.6      libstdc++6      libstdc++
'

# The DOLFINx wheel needs CPython's stable ABI, which free-threaded builds lack.
is_fit() {
    "$1" -c 'import sys, sysconfig
sys.exit(sys.version_info < (3, 12) or sys.implementation.name != "cpython"
         or bool(sysconfig.get_config_var("Py_GIL_DISABLED")))' >/dev/null 2>&1
}

find_python() {
    if [ -n "${PYTHON:-}" ]; then
        is_fit "$PYTHON" || fail "PYTHON=$PYTHON is not CPython 3.12 or newer."
        echo "$PYTHON"
        return
    fi
    # Pyenv's shims run only the selected version, so look behind them too.
    pyenv=${PYENV_ROOT:-$(pyenv root 2>/dev/null || echo "${HOME:-}/.pyenv")}
    for name in python3.13 python3.12 python3.14 python3 python; do
        for candidate in "$name" "$pyenv"/versions/*/bin/"$name"; do
            if is_fit "$candidate"; then
                echo "$candidate"
                return
            fi
        done
    done
    fail "dgmoments needs Python 3.12 or newer, and there is none on the PATH or under pyenv." \
        "Install one, or name one: make setup PYTHON=/path/to/python3"
}

# A moved .venv still runs Python, but its scripts start the one at the old place.
has_wheel_build() {
    [ ! -d .venv/conda-meta ] && is_fit .venv/bin/python && [ -x .venv/bin/pip ] &&
        grep -qF "$PWD/.venv/bin/python" .venv/bin/pip
}

has_library() {
    case $known_libraries in *"$1 "*) return 0 ;; esac
    "$python" -c 'import ctypes, sys; ctypes.CDLL(sys.argv[1])' "$1" 2>/dev/null
}

# One line for each thing that is missing: the thing, its Debian package, its Fedora package.
list_missing() {
    known_libraries=$(PATH=$PATH:/sbin:/usr/sbin ldconfig -p 2>/dev/null | grep x86-64 || true)
    echo "$LIBRARIES" | while read -r library packages; do
        [ -z "$library" ] || has_library "$library" || echo "$library $packages"
    done
    # FFCx compiles each form as a Python extension.
    compiler=${CC:-gcc}
    has "${compiler%% *}" || echo "gcc gcc gcc"
    echo '#include <math.h>' | $compiler -E - >/dev/null 2>&1 || echo "math.h libc6-dev glibc-devel"
    "$python" -c 'import importlib.util, os, sys, sysconfig
name = "python%d.%d" % sys.version_info[:2]
if not os.path.exists(os.path.join(sysconfig.get_path("include"), "Python.h")):
    print(f"Python.h {name}-dev {name}-devel")
if sys.prefix == sys.base_prefix and not importlib.util.find_spec("ensurepip"):
    print(f"ensurepip {name}-venv {name}-libs")'
}

install_system_packages() {
    missing=$(list_missing)
    [ -n "$missing" ] || return 0
    column() { echo "$missing" | cut -d' ' -f"$1" | xargs; }
    missing=$(echo "$missing" | tr -s ' ')
    say "This system lacks: $(column 1)"
    if has apt-get; then
        install="apt-get update && apt-get install -y --no-install-recommends $(column 2)"
    elif has dnf; then
        install="dnf install -y $(column 3)"
    else
        fail "Install the packages that hold them, then run make again."
    fi
    if [ "$(id -u)" = 0 ]; then
        elevate=
    elif sudo -n true 2>/dev/null; then
        elevate="sudo -n"
    else
        fail "Run this command, then run make again:" "" "    sudo sh -c '$install'" ""
    fi
    # One dead package source fails the update, but need not stop the installation.
    $elevate env DEBIAN_FRONTEND=noninteractive sh -c "$(echo "$install" | sed 's/ && /; /')" >&2 ||
        fail "This command failed: $install"
    missing=$(list_missing)
    [ -z "$missing" ] || fail "Still missing after the installation: $(column 1)"
}

install_python_packages() {
    say "Installing the pinned packages into .venv ..."
    # Pip takes a package that it was killed in the middle of for a whole one.
    [ -e .venv/installing ] && overwrite=--ignore-installed || overwrite=
    rm -f .venv/installed
    touch .venv/installing
    pip_install $overwrite --require-hashes --only-binary :all: -r requirements.txt ||
        fail "Pip could not install requirements.txt for $(.venv/bin/python -V)." \
            "The pinned wheels need glibc 2.34 or newer, and Python 3.12, 3.13 or 3.14."
    pip_install $overwrite --no-build-isolation --editable .
    echo "$state" >.venv/installed
    rm .venv/installing
}

set_up_wheel() {
    [ "$(uname -sm)" = "Linux x86_64" ] ||
        fail "The DOLFINx wheel is for Linux on x86-64. For other systems see docs/install.md."
    if has_wheel_build; then python=.venv/bin/python; else python=$(find_python); fi
    install_system_packages
    if [ "$python" != .venv/bin/python ]; then
        say "Creating .venv with $("$python" -V) ..."
        # PYTHON may be the interpreter of the very .venv that is about to go.
        case $("$python" -c 'import os, sys; print(os.path.realpath(sys.executable))') in
            "$PWD"/.venv/*) fail "$python lies in .venv, which is to be replaced." \
                "Deactivate it, or name another: make setup PYTHON=/path/to/python3" ;;
        esac
        set_aside
        "$python" -m venv .venv
    fi
    state=$(cat requirements.txt pyproject.toml setup.py | cksum)
    [ "$(cat .venv/installed 2>/dev/null)" = "$state" ] || install_python_packages
}

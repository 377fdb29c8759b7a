# The part of setup.sh for conda-forge's DOLFINx: make .venv a conda environment from
# environment.yml, which works without being activated, and install the project into it.

find_conda() {
    for name in micromamba mamba conda; do
        has "$name" && echo "$name" && return
    done
    return 1
}

# Conda's Python puts its folder, unquoted, into the commands that compile a form.
suits_conda() {
    case $PWD in *[[:space:]]*) return 1 ;; esac
}

conda_packages() {
    sed -n '/^dependencies:/,$s/^ *- *\([^ #]*\).*/\1/p' environment.yml
}

# The record is written last, and a conda environment works only where it was made.
has_conda_build() {
    [ "$(head -n 1 .venv/conda-packages 2>/dev/null)" = "$PWD" ] && is_fit .venv/bin/python
}

create_conda_environment() {
    conda=$(find_conda) ||
        fail "conda-forge's build needs micromamba, mamba or conda, and none is on the PATH." \
            "Install one, or take the third-party wheel: make setup FENICSX=wheel"
    suits_conda ||
        fail "A conda environment cannot compile forms in '$PWD', which has a space." \
            "Move the checkout, or take the third-party wheel: make setup FENICSX=wheel"
    say "Creating .venv from environment.yml with $conda ..."
    set_aside
    # Unlike `env create`, this has the same flags in all three, and ignores the user's channels.
    # With --quiet, micromamba would not say why it failed.
    log=$(conda_packages | xargs "$conda" create --yes --prefix "$PWD/.venv" \
        --override-channels --channel conda-forge 2>&1) ||
        fail "$log" "$conda could not install environment.yml." \
            "Run make again, or take the third-party wheel: make setup FENICSX=wheel"
    behave_as_venv
    echo "$record" >.venv/conda-packages
}

behave_as_venv() {
    # This hides the packages in the user's home, which would come before ours.
    echo "include-system-site-packages = false" >.venv/pyvenv.cfg
    # Of all that activating sets, only the PATH matters: FFCx looks for the compiler there.
    .venv/bin/python - <<'END'
import pathlib, sys, sysconfig, venv

pathlib.Path(sysconfig.get_path("purelib"), "conda-programs.pth").write_text(
    "import os, sys; own = os.path.join(sys.prefix, 'bin'); "
    "path = os.environ.get('PATH', os.defpath); "
    "os.environ['PATH'] = path if path.split(':')[0] == own else own + ':' + path\n"
)
builder = venv.EnvBuilder()
builder.setup_scripts(builder.ensure_directories(sys.prefix))  # bin/activate and its kin
END
}

set_up_conda() {
    record=$(echo "$PWD" && conda_packages)
    has_conda_build && [ "$(cat .venv/conda-packages)" = "$record" ] || create_conda_environment
    state=$(cat pyproject.toml setup.py | cksum)
    [ "$(cat .venv/installed 2>/dev/null)" != "$state" ] || return 0
    rm -f .venv/installed
    pip_install --ignore-installed --no-index --no-build-isolation --editable .
    echo "$state" >.venv/installed
}

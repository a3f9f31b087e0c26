#!/bin/sh
# Usage: install.sh PYTHON VENV. Installs sfsgl into a venv, with CHOLMOD where SuiteSparse's headers are present.
set -eu
python=$1
venv=$2

if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1 && ! "$python" -m venv "$venv" >/dev/null 2>&1; then
    # Debian ships ensurepip apart from Python; any pip outside the venv can stand in for it.
    "$python" -m venv --without-pip "$venv"
    "$python" -m pip --python "$venv/bin/python" install --quiet pip
fi
install() { "$venv/bin/python" -m pip install --quiet --disable-pip-version-check "$@"; }
install -e .

for root in "${SUITESPARSE_INCLUDE_DIR:-/usr/include}" "${CONDA_PREFIX:-/usr}/include" /usr/local/include /opt/homebrew/include; do
    for headers in "$root/suitesparse" "$root"; do
        [ -f "$headers/cholmod.h" ] || continue
        version=$(awk '/^#define SUITESPARSE_MAIN_VERSION/ { major = $3 } /^#define SUITESPARSE_SUB_VERSION/ { minor = $3 }
                       END { print major * 100 + minor }' "$headers/SuiteSparse_config.h" 2>/dev/null || echo 0)
        wanted="scikit-sparse<0.5"
        [ "$version" -lt 704 ] || wanted="scikit-sparse"
        if SUITESPARSE_INCLUDE_DIR=$headers install "$wanted" >"$venv/cholmod.log" 2>&1; then
            echo "Factoring with CHOLMOD."
        else
            echo "Factoring with SciPy: $wanted did not build (see $venv/cholmod.log); install a C++ compiler and run 'make -B install' for CHOLMOD."
        fi
        exit 0
    done
done
echo "Factoring with SciPy. For CHOLMOD, which is optional, install SuiteSparse's headers (apt install libsuitesparse-dev) and run 'make -B install'."

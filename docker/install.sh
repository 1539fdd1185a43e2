#!/bin/sh
# Installs the source tree in the current folder, with its kernels compiled: install.sh PYTHON PREFIX
set -eu
python=$1
prefix=$2

"$python" -m venv --without-pip "$prefix/venv"
"$python" -m pip --python "$prefix/venv/bin/python" install --no-cache-dir '.[aws,registry]'

cpu=$(sh docker/cpu.sh)
NUMBA_CACHE_DIR="$prefix/kernels/$cpu" NUMBA_CPU_NAME=$cpu NUMBA_CPU_FEATURES='' \
    "$prefix/venv/bin/python" docker/warm_up.py

mkdir "$prefix/bin"
install -m 755 docker/launch.sh "$prefix/bin/shortlist"
install -m 755 docker/cpu.sh "$prefix/cpu.sh"
chmod -R a+rX "$prefix"

#!/bin/sh
# Installs the source tree in the current folder, with its kernels compiled:
# install.sh PYTHON PREFIX EXTRAS
set -eu
python=$1
prefix=$2
extras=$3

# pip only warns of an extra that does not exist, and the image would fail much later.
"$python" - "$extras" <<'END'
import pathlib, sys, tomllib

known = tomllib.loads(pathlib.Path("pyproject.toml").read_text())["project"]["optional-dependencies"]
for extra in sys.argv[1].replace(",", " ").split():
    if extra not in known:
        sys.exit(f"error: EXTRAS names {extra!r}. Choose among: {', '.join(known)}.")
END

"$python" -m venv --without-pip "$prefix/venv"
"$python" -m pip --python "$prefix/venv/bin/python" install --no-cache-dir ".${extras:+[$extras]}"

cpu=$(sh docker/cpu.sh)
NUMBA_CACHE_DIR="$prefix/kernels/$cpu" NUMBA_CPU_NAME=$cpu NUMBA_CPU_FEATURES='' \
    "$prefix/venv/bin/python" docker/warm_up.py

mkdir "$prefix/bin"
install -m 755 docker/launch.sh "$prefix/bin/shortlist"
install -m 755 docker/cpu.sh "$prefix/cpu.sh"
chmod -R a+rX "$prefix"

#!/bin/bash
# Install the package outside the checkout, as users do: from a wheel, then from the last commit by a
# git URL. Each time `lba init`, `lba run` on 2 ranks and `lba reduce` must work.
#   tools/check_install.sh [VENV]
# Without VENV it makes a new environment, with MPICH. A given one should hold no more than the
# package's requirements and an MPI; it is left with the package as installed from git.
set -euo pipefail

checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
if (($#)); then
    venv=$(realpath --canonicalize-existing "$1") extra=
else
    venv=$scratch/venv extra='[mpich]'
    "${PYTHON:-python3}" -m venv "$venv"
fi
cd "$scratch"
test -x "$venv/bin/pip"
export PATH=$venv/bin:$PATH PIP_QUIET=1 PIP_DISABLE_PIP_VERSION_CHECK=1
export MPIR_CVAR_ENABLE_HEAVY_YIELD=1 OMPI_MCA_mpi_yield_when_idle=1
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
unset PYTHONPATH PYTHONDONTWRITEBYTECODE

try_out() (
    mkdir "$1" && cd "$1"
    python -c 'import lba_mpi, sys; assert lba_mpi.__file__.startswith(sys.prefix)'
    lba init demo
    lba init site
    mpiexec -n 2 lba run demo.yaml --out run --set thermalization=10 --set updates=40
    lba reduce run --json >results.json
    python -c 'import json; assert json.load(open("results.json"))["runs"][0]["updates"] == 40'
    test -s run/reduced/report.html
    echo "Installed from $1: init, run and reduce work"
)

pip wheel --no-deps --wheel-dir dist "$checkout"
pip uninstall --yes lba_mpi
pip install --no-compile "$(echo dist/*.whl)$extra"
try_out wheel

pip uninstall --yes lba_mpi
url=$(python -c 'import pathlib, sys; print(pathlib.Path(sys.argv[1]).as_uri())' "$checkout")
pip install "git+$url"
try_out git

#!/bin/bash
# ssh for the head node of tools/with_slurm.sh:
#   tools/on_node.sh [OPTION]... NODE COMMAND...
set -euo pipefail
while [[ $1 = -* ]]; do shift; done
exec nsenter --target "$(<"$LBA_MPI_TEST_SLURM/$1.pid")" --net --uts --ipc --mount --pid \
    env --chdir="$PWD" bash -c "${*:2}"

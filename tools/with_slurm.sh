#!/bin/bash
# Run a command beside a private one-node Slurm, then stop that Slurm:
#   tools/with_slurm.sh python -m pytest tests/slurm
# Needs root, and Debian's slurm-wlm, munge, libpmix-dev and iproute2. All of it happens in a network
# namespace with only a loopback interface, because MPICH's mpiexec listens on every interface.
set -euo pipefail

if [[ -z ${LBA_MPI_TEST_SLURM:-} ]]; then
    LBA_MPI_TEST_SLURM=1 exec unshare --net "$BASH" "$0" "$@"
fi
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # with 127.0.0.1 alone, Slurm's address lookups find nothing

scratch=$(mktemp -d)
chmod 755 "$scratch"
mkdir "$scratch"/{munge,state,spool}
export SLURM_CONF=$scratch/slurm.conf
daemons=()

finish() {
    local status=$?
    set +e
    if ((${#daemons[@]} == 3)); then
        timeout 10 scancel --quiet --user "$(id -u)"
        for _ in {1..50}; do
            [[ $(timeout 2 squeue --noheader) ]] || break
            sleep 0.3
        done
    fi
    ((status == 0)) || tail -n 15 "$scratch"/*.log >&2
    kill "${daemons[@]}"
    wait
    rm -rf "$scratch"
    exit "$status"
}
trap finish EXIT

host=$(hostname -s)
cat >"$SLURM_CONF" <<END
ClusterName=test
SlurmctldHost=$host(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
# A requeued job waits until its credential has expired.
AuthInfo=socket=$scratch/munge/socket,cred_expire=10
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
MailProg=/bin/true
ReturnToService=2
# Small, so that a handful of tasks is enough to need several arrays.
MaxArraySize=2
NodeName=$host NodeAddr=127.0.0.1 CPUs=16
PartitionName=test Nodes=$host Default=YES State=UP
END

await() {
    for _ in {1..100}; do
        "$@" && return
        sleep 0.2
    done
    echo "Slurm did not start" >&2
    return 1
}
node_is_idle() { [[ $(sinfo --noheader --format=%T 2>/dev/null) = idle ]]; }

mungekey --create --keyfile "$scratch/munge/key"
munged --foreground --force --origin=127.0.0.1 --socket "$scratch/munge/socket" \
    --key-file "$scratch/munge/key" --pid-file "$scratch/munge/pid" \
    --seed-file "$scratch/munge/seed" &>"$scratch/munged.log" &
daemons+=($!)
await test -S "$scratch/munge/socket"
slurmctld -D -c &>"$scratch/slurmctld.log" &
daemons+=($!)
slurmd -D &>"$scratch/slurmd.log" &
daemons+=($!)
await node_is_idle

"$@"

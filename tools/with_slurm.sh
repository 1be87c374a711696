#!/bin/bash
# Run a command on the head node of a private cluster, which ends with it:
#   tools/with_slurm.sh python -m pytest tests/slurm
# Needs root, and Debian's slurm-wlm, munge, libpmix-dev and iproute2.
#
# A node is a set of namespaces: it has its own name, address, processes and /dev/shm, and shares the
# other files. The network leads nowhere else, for MPICH's mpiexec listens on every interface.
# Slurm's default partition has node1 and node2. The partition `fragile` prefers node0, which a test
# may kill. tools/on_node.sh stands in for ssh.
set -euo pipefail

if [[ ${1:-} != --inside ]]; then
    exec unshare --net --uts --mount --pid --fork --kill-child --mount-proc "$BASH" "$0" --inside "$@"
fi
shift

scratch=$(mktemp -d)
chmod 755 "$scratch"
mkdir "$scratch"/{munge,state}
export LBA_MPI_TEST_SLURM=$scratch SLURM_CONF=$scratch/slurm.conf
on_node=$(dirname "$0")/on_node.sh

finish() {
    local status=$?
    ((status == 0)) || tail -n 15 "$scratch"/*.log >&2
    rm -rf "$scratch"
    exit "$status"  # and with the first process of a namespace, all others end
}
trap finish EXIT

await() {
    for _ in {1..600}; do
        "$@" && return
        sleep 0.2
    done
    echo "The cluster did not start: $*" >&2
    return 1
}

hostname head
printf '%s\n' '127.0.0.1 localhost' '192.0.2.1 head' 192.0.2.1{'0 node0','1 node1','2 node2'} \
    >"$scratch/hosts"
mount --bind "$scratch/hosts" /etc/hosts
ip link set lo up
ip link add name switch type bridge
ip address add 192.0.2.1/24 dev switch
ip link set switch up

for n in 0 1 2; do
    mkdir "$scratch"/{spool,tmp}-node$n
    # The node's first process tells its number as the head knows it, and then buries orphans.
    unshare --net --uts --ipc --mount --pid --fork bash -ec '
        read -r pid _ </proc/self/stat
        hostname "$1"
        mount -t proc proc /proc
        mount -t sysfs sysfs /sys
        mount -t tmpfs tmpfs /dev/shm
        echo "$pid" >"$2"
        while :; do sleep 1000; done' bash node$n "$scratch/node$n.pid" &>"$scratch/node$n.log" &
    await test -s "$scratch/node$n.pid"
    ip link add name port$n type veth peer name eth0 netns "$(<"$scratch/node$n.pid")"
    ip link set port$n master switch up
    "$on_node" node$n "ip link set lo up && ip address add 192.0.2.1$n/24 dev eth0 && ip link set eth0 up"
done

cat >"$SLURM_CONF" <<END
ClusterName=test
SlurmctldHost=head
SlurmUser=root
# A requeued job waits until its credential has expired.
AuthInfo=socket=$scratch/munge/socket,cred_expire=10
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool-%n
TmpFS=$scratch/tmp-%n
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd-%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
MailProg=/bin/true
# As at many sites: the first rank to exit with a status other than 0 has the others killed.
KillOnBadExit=1
# Small, so that a handful of tasks is enough to need several arrays.
MaxArraySize=2
NodeName=node0 CPUs=16 Weight=1
NodeName=node[1-2] CPUs=16 Weight=2
PartitionName=test Nodes=node[1-2] Default=YES State=UP
PartitionName=fragile Nodes=node[0-2] State=UP
END

# Without this slurmd looks for the machine's cgroups, though it is not to use them.
echo CgroupPlugin=cgroup/v1 >"$scratch/cgroup.conf"

mungekey --create --keyfile "$scratch/munge/key"
munged --foreground --force --origin=192.0.2.1 --socket "$scratch/munge/socket" \
    --key-file "$scratch/munge/key" --pid-file "$scratch/munge/pid" \
    --seed-file "$scratch/munge/seed" &>"$scratch/munged.log" &
await test -S "$scratch/munge/socket"
slurmctld -D -c &>"$scratch/slurmctld.log" &
for node in node{0,1,2}; do
    "$on_node" $node slurmd -D &>>"$scratch/$node.log" &
done
disown -a  # the end of a node is no news
all_are_idle() { [[ $(sinfo --noheader --format=%T 2>/dev/null) = idle ]]; }
await all_are_idle

"$@"

#!/usr/bin/env bash
# Runs a command beside a one-node Slurm of its own, in a network namespace that has only loopback.
# It needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
#
#     scripts/with-slurm.sh pipe batch lock_in 'data/*.ptw' --set frequency=2Hz --out runs --slurm
set -euo pipefail
if [ -z "${INSIDE_SLURM_NAMESPACE:-}" ]; then
    INSIDE_SLURM_NAMESPACE=1 exec "$(dirname "$0")/isolated.sh" "$0" "$@"
fi
# Without an address beside 127.0.0.1, no name resolves.
ip addr add 127.0.0.2/8 dev lo

home=$(mktemp -d)
daemons=()
trap 'kill "${daemons[@]}" 2>/dev/null; wait; rm -rf "$home"' EXIT
chmod 755 "$home"
mkdir "$home/state" "$home/spool"
export SLURM_CONF=$home/slurm.conf
cat >"$SLURM_CONF" <<CONF
ClusterName=thermopipe
SlurmUser=root
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
AuthInfo=socket=$home/munge.sock
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0
NodeName=localhost NodeAddr=127.0.0.1 CPUs=$(nproc)
PartitionName=main Nodes=ALL Default=YES
CONF

start() {
    "$@" >>"$home/log" 2>&1 &
    daemons+=($!)
}
await() {
    for _ in $(seq 150); do
        "$@" 2>/dev/null && return
        sleep 0.2
    done
    cat "$home/log" >&2
    echo "Slurm did not start" >&2
    exit 1
}
is_idle() { [ "$(sinfo --noheader --format %t)" = idle ]; }

mungekey --create --keyfile "$home/munge.key"
start munged --foreground --force --key-file "$home/munge.key" --socket "$home/munge.sock" \
    --pid-file "$home/munge.pid" --seed-file "$home/munge.seed"
await test -S "$home/munge.sock"
start slurmctld -D
start slurmd -D -N localhost
await is_idle
"$@"

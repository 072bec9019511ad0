#!/usr/bin/env bash
# Runs config/quick.yaml through the profile on a private one-node Slurm, and stops that Slurm again.
# Arguments go to Snakemake. Not part of CI: it needs root, `make setup`, and Debian's packages
#     slurmctld slurmd slurm-client munge iproute2
# The daemons live in a network namespace of their own, which has nothing but loopback.
set -euo pipefail

if [[ ${1:-} != --inside ]]; then
    exec unshare --net --uts --mount bash "$0" --inside "$@"
fi
shift
cd "$(dirname "$0")/../../.."
python=${PYTHON:-.venv/bin/python}

hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo # Slurm resolves no name while 127.0.0.1 is the only address

state=$(mktemp -d)
chmod 755 "$state"
daemons=()
stop() {
    scancel --user root || true
    kill "${daemons[@]}" || true
    wait
    umount /etc/slurm || true
    rm -rf "$state"
}
trap stop EXIT

# Jobs do not inherit SLURM_CONF. Only this script's processes see this mount.
mount --bind "$state" /etc/slurm
cat >"$state/slurm.conf" <<EOF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
MinJobAge=3600
NodeName=localhost NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=16000
PartitionName=test Nodes=localhost Default=YES MaxTime=INFINITE State=UP
EOF

# Waits up to 30 s for a command to succeed.
await() {
    for _ in $(seq 30); do
        "$@" && return
        sleep 1
    done
    tail "$state"/*.log >&2
    return 1
}
node_is_idle() { [[ $(sinfo --noheader --format %T) == idle ]]; }

mungekey --create --keyfile "$state/munge.key"
munged --foreground --key-file "$state/munge.key" --socket "$state/munge.socket" \
    --pid-file "$state/munge.pid" --seed-file "$state/munge.seed" >"$state/munge.log" 2>&1 &
daemons+=($!)
await test -S "$state/munge.socket"
slurmctld -D >"$state/slurmctld.log" 2>&1 &
daemons+=($!)
slurmd -D -N localhost >"$state/slurmd.log" 2>&1 &
daemons+=($!)
await node_is_idle

# This Slurm keeps no accounts, so job states come from squeue.
"$python" -m snakemake "$@" --profile workflow/profiles/slurm --configfile config/quick.yaml \
    --config results=results/slurm --slurm-no-account --slurm-status-command squeue \
    --slurm-init-seconds-before-status-checks 5 --seconds-between-status-checks 2
echo "Slurm jobs by state:"
squeue --noheader --states all --format %T | sort | uniq -c

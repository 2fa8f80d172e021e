#!/usr/bin/env bash
# Starts a private one-node Slurm on loopback, and runs submit.sh for `digit` and for `compute`. It
# requeues shards, kills a merge, submits again, shares a job among srun's ranks in an array, checks the
# digits each time, and stops what it started. Needs root, and Debian's slurmctld, slurmd, slurm-client and munge.
#
#   sudo LUDOLPH=target/release/ludolph examples/slurm/try-one-node.sh
set -euo pipefail

here=$(dirname -- "$(realpath -- "$0")")
LUDOLPH=$(realpath -- "$(command -v "${LUDOLPH:-ludolph}")")
work=$(mktemp -d /tmp/ludolph-slurm.XXXXXX)
export LUDOLPH SLURM_CONF=$work/slurm.conf
daemons=()

stop() {
  local status=$?
  [ "$status" -eq 0 ] || tail -n 20 "$work"/*.log "$work"/*/*.log >&2 || true
  if [ "${#daemons[@]}" -eq 3 ]; then
    timeout 10 scancel --user=root || true
    wait_for 20 queue_is_empty || true
  fi
  [ "${#daemons[@]}" -eq 0 ] || kill "${daemons[@]}" || true
  wait
  rm -rf -- "$work"
}
trap stop EXIT

# wait_for SECONDS COMMAND...
wait_for() {
  local deadline=$((SECONDS + $1))
  shift
  until "$@"; do
    [ "$SECONDS" -lt "$deadline" ] || { echo "timed out waiting for: $*" >&2; return 1; }
    sleep 0.2
  done
}
queue_is_empty() { [ -z "$(timeout 5 squeue --noheader)" ]; }
node_is_idle() { [ "$(sinfo --noheader --format=%t 2>/dev/null)" = idle ]; }
# has_saved FOLDER JOB
has_saved() { "$LUDOLPH" status "$work/$1/scratch" 2>/dev/null | grep -Eq "$2, [1-9][0-9]?% done"; }
is_pending() { [ "$(squeue --noheader --jobs="$1" --format=%T)" = PENDING ]; }

chmod 755 "$work"
mkdir "$work/state" "$work/spool"
(umask 077 && head -c 1024 /dev/urandom > "$work/munge.key")
host=$(hostname -s)
# Slurm's daemons listen on the address of the host's name.
read -r address _ < <(getent ahostsv4 "$(hostname)") || true
[[ $address == 127.* ]] || { echo "give $(hostname) a loopback address in /etc/hosts" >&2; exit 2; }
cat > "$SLURM_CONF" <<CONF
ClusterName=ludolph
SlurmctldHost=$host($address)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$work/munge.socket,cred_expire=10
SlurmUser=root
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=$host NodeAddr=$address CPUs=2 RealMemory=2048
PartitionName=all Nodes=ALL Default=YES State=UP
CONF

munged --foreground --force --socket="$work/munge.socket" --key-file="$work/munge.key" \
  --pid-file="$work/munged.pid" --seed-file="$work/munged.seed" > "$work/munged.log" 2>&1 &
daemons+=($!)
wait_for 10 test -S "$work/munge.socket"
slurmctld -D > "$work/slurmctld.log" 2>&1 &
daemons+=($!)
slurmd -D > "$work/slurmd.log" 2>&1 &
daemons+=($!)
wait_for 60 node_is_idle

# expect WHAT FOUND WANTED
expect() {
  [ "$2" = "$3" ] || { echo "$1: found '$2', wanted '$3'" >&2; return 1; }
  echo "$1: $2"
}
submit() { "$here/submit.sh" "$work/job" 4 pi 1e9 --base 16 --count 14 --checkpoint-every 0s; }
# From Bailey, Borwein and Plouffe's table.
at_1e6=26c65e52cb4593
at_1e9=85895585a0428b

jobs=$(submit)
echo "submitted $jobs"
task=${jobs#array }
task=${task%%,*}_1
wait_for 120 has_saved job "shard 1/4"
scontrol requeue "$task"
wait_for 60 is_pending "$task"
wait_for 600 test -e "$work/job/digits.txt"
grep resuming "$work/job/shard-1.log"
expect "after a requeue" "$(cat "$work/job/digits.txt")" "$at_1e9"
expect "checked parts" "$(cat "$work"/job/parts/* | grep -c shifted_sum)" 4

rm "$work/job/digits.txt"
truncate --size=100 "$work/job/parts/part-3-of-4.json"
echo "submitted $(submit), with one part cut short"
wait_for 600 test -e "$work/job/digits.txt"
expect "shards with nothing to do" "$(cat "$work"/job/shard-*.log | grep -c 'already done')" 3
expect "after submitting again" "$(cat "$work/job/digits.txt")" "$at_1e9"

# Each of two tasks is allotted two ranks. They take four shards under srun, and two without it.
mkdir "$work/job/ranks" "$work/job/tasks"
sbatch --array=1-2 --ntasks=2 --chdir="$work/job" --output=ranks-%a.log \
  /dev/stdin "$LUDOLPH" digit pi 1e6 --base 16 --count 14 --shard auto --check <<'TASK'
#!/bin/sh
srun "$@" -o ranks && "$@" -o tasks
TASK
wait_for 120 queue_is_empty
expect "from four ranks" "$("$LUDOLPH" merge "$work"/job/ranks/part-*-of-4.json)" "$at_1e6"
expect "from two tasks" "$("$LUDOLPH" merge "$work"/job/tasks/part-*-of-2.json)" "$at_1e6"

# A whole expansion. The small budget slows the jobs enough to catch them at work.
expand() { "$here/submit.sh" "$work/pi" 5 compute pi 1e8 --memory 32MiB --checkpoint-every 0s; }
jobs=$(expand)
echo "submitted $jobs"
task=${jobs#array }
task=${task%%,*}_1
wait_for 120 has_saved pi "shard 1/5"
scontrol requeue "$task"
wait_for 300 test -e "$work/pi/merge-1-4.log"
scancel --full --signal=KILL "$(squeue --noheader --name=ludolph-merge --states=RUNNING --format=%i)"
wait_for 120 queue_is_empty
grep resuming "$work/pi/shard-1.log"
expect "parts and digits after the kill" "$(find "$work/pi" -name '*.sums' -o -name digits.txt | wc -l)" 7
echo "submitted $(expand)"
wait_for 600 test -e "$work/pi/digits.txt"
expect "jobs with nothing to do" "$(cat "$work"/pi/*.log | grep -c 'already done')" 7
expect "the MD5 of pi to 1e8" "$(md5sum < "$work/pi/digits.txt")" "969bfe295b67da45b68086eb05a8b031  -"
wait_for 60 queue_is_empty
expand
echo "the digits are right"

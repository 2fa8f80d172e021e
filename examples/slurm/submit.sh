#!/usr/bin/env bash
# Submits `ludolph digit` as a Slurm job array, and a merge that runs when every shard is done.
#
#   submit.sh FOLDER SHARDS CONSTANT POSITION [ludolph options...]
#
# FOLDER must be shared by all nodes; the digits arrive in FOLDER/digits.txt. Give sbatch its options
# through its own variables, such as SBATCH_PARTITION and SBATCH_TIMELIMIT. Submitting again resumes, and
# a shard that is done does nothing. Every shard checks itself; one that fails names its node in
# FOLDER/shard-I.log, and the merge is then cancelled.
set -euo pipefail

if [ $# -lt 4 ] || ! [[ $2 =~ ^[1-9][0-9]*$ ]]; then
  echo "usage: $0 FOLDER SHARDS CONSTANT POSITION [ludolph options...]" >&2
  exit 2
fi
ludolph=$(command -v "${LUDOLPH:-ludolph}") || { echo "put ludolph on PATH, or set LUDOLPH" >&2; exit 2; }
ludolph=$(realpath -- "$ludolph")
mkdir -p -- "$1/parts"
cd -- "$1"
shards=$2
shift 2

# A task that is requeued resumes from its own folder under scratch. Its shard is spelled out, so that
# no launcher's variables in this shell can change it, and --force lets it replace a damaged part.
array=$(sbatch --parsable --job-name=ludolph --array="1-$shards" --requeue \
  --cpus-per-task="${LUDOLPH_CPUS:-1}" --output=shard-%a.log --open-mode=append \
  /dev/stdin "$shards" "$ludolph" digit "$@" <<'TASK'
#!/bin/sh
shard=$SLURM_ARRAY_TASK_ID/$1
shift
exec "$@" --shard "$shard" --check --scratch scratch -o parts --force
TASK
)
array=${array%%;*}

merge=$(sbatch --parsable --job-name=ludolph-merge --dependency="afterok:$array" \
  --kill-on-invalid-dep=yes --output=merge.log /dev/stdin "$ludolph" "$shards" <<'TASK'
#!/bin/sh
"$1" merge parts/part-*-of-"$2".json > digits.part && mv digits.part digits.txt
TASK
)
echo "array $array, merge ${merge%%;*}"

#!/usr/bin/env bash
# Submits one ludolph job to Slurm: an array of shards, and the merges that depend on them.
#
#   submit.sh FOLDER SHARDS compute FORMULA DIGITS [ludolph options...]
#   submit.sh FOLDER SHARDS [digit] CONSTANT POSITION [ludolph options...]
#
# FOLDER must be shared by all nodes. The digits arrive in FOLDER/digits.txt, and each job has a log
# beside it. LUDOLPH_CPUS is the processors of a job. Give sbatch its options through its own variables,
# such as SBATCH_PARTITION and SBATCH_TIMELIMIT. A job that fails cancels those that depend on it.
# If sbatch refuses a job, those that were submitted before it are cancelled.
# Submitting again resumes, and a job that is done does nothing.
set -euo pipefail

refuse() { printf '%s\n' "$@" >&2; exit 2; }
usage() {
  refuse "usage: $0 FOLDER SHARDS compute FORMULA DIGITS [ludolph options...]" \
    "       $0 FOLDER SHARDS [digit] CONSTANT POSITION [ludolph options...]"
}

# The jobs that this script has submitted, and those of them that hold the shards.
submitted=() held=()
# The option that names the cluster, if the user has chosen any other than the local one.
clusters=${SBATCH_CLUSTERS:-${SLURM_CLUSTERS:-}}
on_cluster=(${clusters:+"--clusters=$clusters"})
unset SLURM_CLUSTERS

cancel_submitted() {
  [ ${#submitted[@]} -gt 0 ] || return 0
  echo "cancelling the jobs that were submitted: ${submitted[*]}" >&2
  scancel "${on_cluster[@]}" "${submitted[@]}"
}

# submit SBATCH_OPTIONS... -- COMMAND...: sets `job` to the job's number. If `offset` is set, the job is an
# array, and task I is given shard offset + I. That is spelled out, so that no launcher's variables in this
# shell can change it.
submit() {
  local options=()
  while [ "$1" != -- ]; do options+=("$1"); shift; done
  shift
  job=$(sbatch --parsable --requeue --open-mode=append --kill-on-invalid-dep=yes --propagate=NONE \
    "${on_cluster[@]}" "${options[@]}" /dev/stdin "$offset" "$shards" "$@" <<'TASK'
#!/bin/sh
offset=$1 shards=$2
shift 2
[ -z "$offset" ] || set -- "$@" --shard "$((offset + SLURM_ARRAY_TASK_ID))/$shards"
exec "$@"
TASK
  )
  # sbatch prints NUMBER;CLUSTER if it was given clusters. A job can depend only on its own cluster's jobs.
  if [[ $job == *";"* ]]; then on_cluster=("--clusters=${job#*;}"); fi
  job=${job%%;*}
  submitted+=("$job")
}

# Sets `most_tasks` to the size of the largest array, counted from 1, that every chosen cluster accepts.
find_most_tasks() {
  local name names config limit
  IFS=, read -ra names <<<"$clusters"
  most_tasks=$shards
  for name in "${names[@]:-}"; do
    config=$(scontrol ${name:+"--clusters=$name"} show config) || config=""
    # The highest index is one below MaxArraySize, whose default is 1001.
    limit=1000
    if [[ $config =~ MaxArraySize\ *=\ *([0-9]+) ]]; then limit=$((BASH_REMATCH[1] - 1)); fi
    most_tasks=$((limit < most_tasks ? limit : most_tasks))
    if [[ $config =~ max_array_tasks=([0-9]+) ]]; then
      most_tasks=$((BASH_REMATCH[1] < most_tasks ? BASH_REMATCH[1] : most_tasks))
    fi
  done
}

# submit_shards COMMAND...: sets maker[I] to the job that does shard I. The shards are held until the other
# jobs are in the queue, since no job can depend on one that has ended and that Slurm has forgotten. With
# --force, a shard may replace a damaged part. It never replaces an intact one.
submit_shards() {
  local before=0 count task log
  stage shards
  find_most_tasks
  local options=(--hold --job-name=ludolph "${asks[@]}")
  set -- "$@" "${request[@]}" "${resources[@]}" "${scratch[@]}" "${budget[@]}" -o parts --force
  while ((before < shards)); do
    if ((most_tasks > 0)); then
      count=$((shards - before < most_tasks ? shards - before : most_tasks)) log=shard-$before+%a.log
      offset=$before submit --array="1-$count" --output="${log/#shard-0+/shard-}" "${options[@]}" -- "$@"
      for ((task = 1; task <= count; task++)); do maker[before + task]=${job}_$task; done
    else
      # This cluster has no arrays.
      count=1
      submit --output="shard-$((before + 1)).log" "${options[@]}" -- "$@" --shard "$((before + 1))/$shards"
      maker[before + 1]=$job
    fi
    held+=("$job")
    before=$((before + count))
  done
}

# release SUMMARY: starts the shards. From then on, the jobs are not cancelled.
release() {
  scontrol "${on_cluster[@]}" release "$(IFS=,; echo "${held[*]}")"
  submitted=()
  echo "array ${held[*]}, $1${on_cluster:+ on cluster ${on_cluster[0]#*=}}"
}

# Sorts ludolph's options by the jobs that take them.
sort_options() {
  local name value
  request=() output=() resources=() scratch=() memory=() replace=() digits_file=""
  while [ $# -gt 0 ]; do
    case $1 in
      -q | --quiet) resources+=("$1"); shift; continue ;;
      --force) replace=(--force); shift; continue ;;
      --check) request+=("$1"); shift; continue ;;
      --*=*) name=${1%%=*} value=${1#*=}; shift ;;
      -o | --*) [ $# -gt 1 ] || refuse "${1@Q} needs a value, or is not for a cluster"; name=$1 value=$2; shift 2 ;;
      *) refuse "${1@Q} is no option of $command" ;;
    esac
    case $name in
      --base | --algorithm | --count | --method) request+=("$name=$value") ;;
      -o | --output) digits_file=$value ;;
      --format) output+=("$name=$value"); [ "$value" != ycd ] || : "${digits_file:=digits.ycd}" ;;
      --block-size | --report) output+=("$name=$value") ;;
      --memory) memory=("$name=$value") ;;
      --scratch) scratch+=("$name=$value") ;;
      *) resources+=("$name=$value") ;;
    esac
  done
  : "${digits_file:=digits.txt}"
  [ ${#scratch[@]} -gt 0 ] || scratch=(--scratch=scratch)
  [[ " ${resources[*]}" == *" --threads="* ]] || resources+=(--threads="$cpus")
}

# mebibytes SIZE: prints a size that is written as for sbatch's --mem.
mebibytes() {
  local -A kibibytes_in=([K]=1 [M]=$((2 ** 10)) [G]=$((2 ** 20)) [T]=$((2 ** 30)))
  [[ ${1^^} =~ ^([0-9]+)([KMGT]?)B?$ ]] || refuse "${1@Q} is not a size that sbatch takes"
  echo $((10#${BASH_REMATCH[1]} * kibibytes_in[${BASH_REMATCH[2]:-M}] / 1024))
}

# Sets `job_mebibytes` to the most memory that a job can have: what the user asks Slurm for, or else nine
# tenths of the smallest node in the partition. To sbatch, a request for 0 means the whole node.
find_job_memory() {
  local partition size least=0
  job_mebibytes=$(mebibytes "${SBATCH_MEM_PER_NODE:-${SBATCH_MEM_PER_CPU:-0}}")
  [ -n "${SBATCH_MEM_PER_NODE:-}" ] || job_mebibytes=$((job_mebibytes * cpus))
  ((job_mebibytes == 0)) || return 0
  while read -r partition size; do
    # sinfo marks the default partition with a star.
    if [ -z "${SBATCH_PARTITION:-}" ]; then
      [[ $partition == *"*" ]] || continue
    else
      [[ ,$SBATCH_PARTITION, == *",${partition%"*"},"* ]] || continue
    fi
    if [[ $size =~ ^[0-9]+$ ]] && ((least == 0 || size < least)); then least=$size; fi
  done < <(sinfo "${on_cluster[@]}" --all --noheader --exact --format='%P %m')
  job_mebibytes=$((least * 9 / 10))
}

# make_plan ARGUMENTS...: sets `plan` to ludolph's plan for the nodes. Their scratch folders are left out,
# since they need not exist here.
make_plan() {
  if [ ${#memory[@]} -eq 0 ]; then
    find_job_memory
    ((job_mebibytes >= 96)) || refuse "Slurm shows no node with enough memory for a job; give --memory"
    # This is the inverse of the request in `ask_for`.
    memory=(--memory=$(((job_mebibytes - 64) * 4 / 5))MiB)
  fi
  plan=$("$ludolph" "$@" "${request[@]}" "${resources[@]}" "${memory[@]}" --shard "1/$shards" --dry-run)
}

# ask_for BYTES SECONDS: sets the options for sbatch and the budget for ludolph.
ask_for() {
  asks=(--cpus-per-task="$cpus")
  budget=(--memory="$1")
  # A node's limit also counts the page cache. Nodes and shared disks may be slower than planned.
  [ -n "${SBATCH_MEM_PER_NODE:-}${SBATCH_MEM_PER_CPU:-}" ] || asks+=(--mem=$(($1 * 5 / 4 / 2 ** 20 + 64))M)
  [ -n "${SBATCH_TIMELIMIT:-}" ] || asks+=(--time=$((3 * $2 / 60 + 10)))
}

# stage NAME: asks for what that line of the plan needs.
stage() {
  local pattern=$'\n'"$1: [^(]*\(([0-9]+) seconds\), memory [^(]*\(([0-9]+) bytes\)"
  [[ $plan =~ $pattern ]] || refuse "the plan has no line for $1"
  ask_for "${BASH_REMATCH[2]}" "${BASH_REMATCH[1]}"
}

submit_digit() {
  sort_options "${@:3}" --check
  [ ${#output[@]} -eq 0 ] || refuse "${output[0]@Q} is no option of digit"
  make_plan digit "$1" "$2"
  submit_shards "$ludolph" digit "$1" "$2"
  # The merge only adds up the parts, each of which takes a few kilobytes.
  cpus=1 ask_for $((16 * 2 ** 20 + shards * 2 ** 14)) $((shards / 100))
  # shellcheck disable=SC2016
  submit --job-name=ludolph-merge --output=merge.log "${asks[@]}" --dependency="afterok$(printf :%s "${held[@]}")" \
    -- sh -c '"$0" merge parts/part-*-of-"$1".json --output="$2" --force' "$ludolph" "$shards" "$digits_file"
  release "merge $job"
}

submit_compute() {
  local width first last merges=0
  sort_options "${@:3}"
  if [ -e "$digits_file" ] && [ ${#replace[@]} -eq 0 ]; then
    printf 'nothing to do: %q exists\n' "$PWD/$digits_file"
    return
  fi
  make_plan compute "$1" "$2"
  submit_shards "$ludolph" compute "$1" "$2"

  # maker[I] becomes the job that makes the longest part from shard I on. Neighbours are merged in pairs.
  for ((width = 2; width < shards; width *= 2)); do
    stage "merges of $width"
    for ((first = 1; first + width / 2 <= shards; first += width)); do
      last=$((first + width - 1 < shards ? first + width - 1 : shards))
      submit --job-name=ludolph-merge --output="merge-$first-$last.log" "${asks[@]}" \
        --dependency="afterok:${maker[first]}:${maker[first + width / 2]}" \
        -- "$ludolph" merge parts --shards "$first-$last" "${resources[@]}" "${scratch[@]}" "${budget[@]}" --force
      maker[first]=$job
      unset "maker[first + width / 2]"
      merges=$((merges + 1))
    done
  done

  stage finish
  submit --job-name=ludolph-finish --output=finish.log "${asks[@]}" --dependency="afterok$(printf :%s "${maker[@]}")" \
    -- "$ludolph" merge parts --output="$digits_file" "${output[@]}" "${resources[@]}" "${scratch[@]}" \
    "${budget[@]}" "${replace[@]}"
  release "$merges merges, finish $job"
}

[[ $# -ge 4 && $2 =~ ^[1-9][0-9]*$ ]] || usage
folder=$1 shards=$2 cpus=${LUDOLPH_CPUS:-1} command=digit maker=() offset=""
[[ $cpus =~ ^[1-9][0-9]*$ ]] || refuse "set LUDOLPH_CPUS to a number of processors"
shift 2
case $1 in compute | digit) command=$1; shift ;; esac
[ $# -ge 2 ] || usage
ludolph=$(command -v "${LUDOLPH:-ludolph}") || refuse "put ludolph on PATH, or set LUDOLPH"
ludolph=$(realpath -- "$ludolph")
mkdir -p -- "$folder/parts"
# Every node must be able to read a formula file.
if [[ ${1,,} == *.cfg ]]; then
  [ "$1" -ef "$folder/${1##*/}" ] || cp -- "$1" "$folder/"
  set -- "./${1##*/}" "${@:2}"
fi
cd -- "$folder"
trap cancel_submitted EXIT
"submit_$command" "$@"

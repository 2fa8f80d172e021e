#!/usr/bin/env bash
# Submits one ludolph job to Slurm: an array of shards, and the merges that depend on them.
#
#   submit.sh FOLDER SHARDS compute FORMULA DIGITS [ludolph options...]
#   submit.sh FOLDER SHARDS [digit] CONSTANT POSITION [ludolph options...]
#
# FOLDER must be shared by all nodes. The digits arrive in FOLDER/digits.txt, and each job has a log
# beside it. LUDOLPH_CPUS is the processors of a job. Give sbatch its options through its own variables,
# such as SBATCH_PARTITION and SBATCH_TIMELIMIT. A job that fails cancels those that depend on it.
# Submitting again resumes, and a job that is done does nothing.
set -euo pipefail

refuse() { printf '%s\n' "$@" >&2; exit 2; }
usage() {
  refuse "usage: $0 FOLDER SHARDS compute FORMULA DIGITS [ludolph options...]" \
    "       $0 FOLDER SHARDS [digit] CONSTANT POSITION [ludolph options...]"
}

# submit SBATCH_OPTIONS... -- COMMAND...: prints the job's number. In an array, the command is given
# its shard. That is spelled out, so that no launcher's variables in this shell can change it.
submit() {
  local options=() job
  while [ "$1" != -- ]; do options+=("$1"); shift; done
  shift
  if [[ ${options[0]} == --array=* ]]; then set -- "$shards" "$@"; else set -- "" "$@"; fi
  job=$(sbatch --parsable --requeue --open-mode=append --kill-on-invalid-dep=yes "${options[@]}" \
    /dev/stdin "$@" <<'TASK'
#!/bin/sh
shards=$1
shift
exec "$@" ${shards:+--shard "$SLURM_ARRAY_TASK_ID/$shards"}
TASK
  ) || return
  echo "${job%%;*}"
}

# With --force, a job may replace a damaged part. It never replaces an intact one.
submit_digit() {
  local array merge
  array=$(submit --array="1-$shards" --job-name=ludolph --cpus-per-task="$cpus" --output=shard-%a.log \
    -- "$ludolph" digit "$@" --check --scratch scratch -o parts --force)
  # shellcheck disable=SC2016
  merge=$(submit --job-name=ludolph-merge --dependency="afterok:$array" --output=merge.log \
    -- sh -c '"$0" merge parts/part-*-of-"$1".json -o digits.txt --force' "$ludolph" "$shards")
  echo "array $array, merge $merge"
}

# Sorts the options of `compute` by the jobs that take them.
sort_options() {
  local name value
  request=() output=() resources=() memory=() digits_file=""
  while [ $# -gt 0 ]; do
    case $1 in
      -q | --quiet) resources+=("$1"); shift; continue ;;
      --force) replace=(--force); shift; continue ;;
      --*=*) name=${1%%=*} value=${1#*=}; shift ;;
      -o | --*) [ $# -gt 1 ] || refuse "$1 needs a value, or is not for a cluster"; name=$1 value=$2; shift 2 ;;
      *) refuse "$1 is no option of compute" ;;
    esac
    case $name in
      --base | --algorithm) request+=("$name=$value") ;;
      -o | --output) digits_file=$value ;;
      --format) output+=("$name=$value"); [ "$value" != ycd ] || : "${digits_file:=digits.ycd}" ;;
      --block-size | --report) output+=("$name=$value") ;;
      --memory) memory=("$name=$value") ;;
      *) resources+=("$name=$value") ;;
    esac
  done
  : "${digits_file:=digits.txt}"
  [[ " ${resources[*]}" == *" --scratch="* ]] || resources+=(--scratch=scratch)
  [[ " ${resources[*]}" == *" --threads="* ]] || resources+=(--threads="$cpus")
}

# stage NAME: from that line of the plan, sets the options for sbatch and the budget for ludolph.
stage() {
  local pattern=$'\n'"$1: [^(]*\(([0-9]+) seconds\), memory [^(]*\(([0-9]+) bytes\)"
  [[ $plan =~ $pattern ]] || refuse "the plan has no line for $1"
  local seconds=${BASH_REMATCH[1]} bytes=${BASH_REMATCH[2]}
  asks=(--cpus-per-task="$cpus")
  budget=(--memory="$bytes")
  # A node's limit also counts the page cache. Nodes and shared disks may be slower than planned.
  [ -n "${SBATCH_MEM_PER_NODE:-}" ] || asks+=(--mem=$((bytes * 5 / 4 / 2 ** 20 + 64))M)
  [ -n "${SBATCH_TIMELIMIT:-}" ] || asks+=(--time=$((3 * seconds / 60 + 10)))
}

submit_compute() {
  local formula=$1 digits=$2 replace=() array finish width first last index merges=0
  shift 2
  sort_options "$@"
  if [ -e "$digits_file" ] && [ ${#replace[@]} -eq 0 ]; then
    echo "nothing to do: $PWD/$digits_file exists"
    return
  fi
  plan=$("$ludolph" compute "$formula" "$digits" "${request[@]}" "${resources[@]}" "${memory[@]}" \
    --shard "1/$shards" --dry-run)

  stage shards
  array=$(submit --array="1-$shards" --job-name=ludolph --output=shard-%a.log "${asks[@]}" \
    -- "$ludolph" compute "$formula" "$digits" "${request[@]}" "${resources[@]}" "${budget[@]}" -o parts --force)

  # maker[I] is the job that makes the longest part from shard I on. Neighbours are merged in pairs.
  local maker=()
  for ((index = 1; index <= shards; index++)); do maker[index]=${array}_$index; done
  for ((width = 2; width < shards; width *= 2)); do
    stage "merges of $width"
    for ((first = 1; first + width / 2 <= shards; first += width)); do
      last=$((first + width - 1 < shards ? first + width - 1 : shards))
      maker[first]=$(submit --job-name=ludolph-merge --output="merge-$first-$last.log" "${asks[@]}" \
        --dependency="afterok:${maker[first]}:${maker[first + width / 2]}" \
        -- "$ludolph" merge parts --shards "$first-$last" "${resources[@]}" "${budget[@]}" --force)
      unset "maker[first + width / 2]"
      merges=$((merges + 1))
    done
  done

  stage finish
  finish=$(submit --job-name=ludolph-finish --output=finish.log "${asks[@]}" \
    --dependency="afterok$(printf :%s "${maker[@]}")" \
    -- "$ludolph" merge parts --output="$digits_file" "${output[@]}" "${resources[@]}" "${budget[@]}" "${replace[@]}")
  echo "array $array, $merges merges, finish $finish"
}

[[ $# -ge 4 && $2 =~ ^[1-9][0-9]*$ ]] || usage
folder=$1 shards=$2 cpus=${LUDOLPH_CPUS:-1} command=digit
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
"submit_$command" "$@"

#!/bin/sh
# Runs one shard of `tockata bench` in each task of a Slurm job array. The arguments are bench's:
#
#   sbatch --array=1-8 bench-array.sbatch models/ --engines zones --engines bdd --timeout 60
#
# To finish tasks that failed or were cut short, submit the same arguments in the same folder, with
# --array=3 or --array=1,3,5. The file .shards-* remembers the whole array for that; SHARDS=8 in the
# environment says the same for --array=1-8.

#SBATCH --job-name=tockata-bench
#SBATCH --cpus-per-task=2
#SBATCH --output=bench-%A-%a.log

set -eu
: "${SLURM_ARRAY_TASK_ID:?submit this with --array=1-N}"
record=.shards-$(printf '%s\n' "$@" | cksum | cut -d ' ' -f 1)
if [ -n "${SHARDS:-}" ]; then
  first=1 count=$SHARDS
elif [ -e "$record" ]; then
  read -r first count <"$record"
else
  first=$SLURM_ARRAY_TASK_MIN count=$SLURM_ARRAY_TASK_COUNT
  if [ "$first" -gt 1 ] || [ "$SLURM_ARRAY_TASK_MAX" -ne $((first + count - 1)) ]; then
    echo "this is part of an array that has not run here with these arguments; set SHARDS to its size" >&2
    exit 2
  fi
  # Renamed into place, since the other tasks may read it at any moment.
  echo "$first $count" >"$record.$SLURM_ARRAY_TASK_ID"
  mv "$record.$SLURM_ARRAY_TASK_ID" "$record"
fi
shard=$((SLURM_ARRAY_TASK_ID - first + 1))
echo "shard $shard of $count" >&2
exec "${TOCKATA:-tockata}" bench "$@" \
  --threads "$SLURM_CPUS_PER_TASK" \
  --shard "$shard/$count" \
  --out "shard-$shard.jsonl"

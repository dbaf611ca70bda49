#!/bin/sh
# Runs one shard of `tockata bench` in each task of a Slurm job array. The arguments are bench's:
#
#   sbatch --array=1-8 bench-array.sbatch models/ --engines zones --engines bdd --timeout 60
#
# Submit the same line again to finish a job that was cut short.

#SBATCH --job-name=tockata-bench
#SBATCH --cpus-per-task=2
#SBATCH --output=bench-%A-%a.log

set -eu
: "${SLURM_ARRAY_TASK_ID:?submit this with --array=1-N}"
shard=$((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN + 1))
exec "${TOCKATA:-tockata}" bench "$@" \
  --threads "$SLURM_CPUS_PER_TASK" \
  --shard "$shard/$SLURM_ARRAY_TASK_COUNT" \
  --out "shard-$shard.jsonl"

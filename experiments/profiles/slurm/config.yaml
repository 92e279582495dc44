# ./run snakemake --profile experiments/profiles/slurm
# Add slurm_account and slurm_partition to default-resources if your cluster needs them.
executor: slurm
jobs: 50
# Each rule states its own threads, memory and run time. A timed job has the config's `threads`.
latency-wait: 30
# Timed jobs get a node to themselves.
set-resources:
  solve:
    slurm_extra: "'--exclusive'"
  compare_peers:
    slurm_extra: "'--exclusive'"

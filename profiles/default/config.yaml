# Snakemake reads this folder by itself. Together these let a killed run resume with the same command.
rerun-incomplete: true
nolock: true

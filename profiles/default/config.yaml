# Snakemake reads this folder by itself. Together these let a killed run resume with the same command.
rerun-incomplete: true
nolock: true
# An error in a solver or scene of your own is then shown, and not only logged.
show-failed-logs: true

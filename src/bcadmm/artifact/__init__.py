"""The reproduction of the paper: the steps that the Snakemake rules run. Nothing else imports this."""

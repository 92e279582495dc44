"""The steps that the Snakemake rules run. None of this is public interface."""

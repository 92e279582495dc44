"""From the runs' tables to a verdict on each of the paper's claims."""

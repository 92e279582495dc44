"""Keep Snakemake itself idle while a timed job runs."""


# Its job rate limiter starts a self-renewing timer for each finished job, and each tick rescans every waiting
# job. That grows to half a core, which the solvers' threads then lack. No flag turns the limiter off. A cluster
# keeps it: the jobs run on other nodes there.
onstart:
    if workflow.local_exec:
        workflow.scheduler.job_rate_limiter = None

"""Crowds on a clock. `walk` takes the time steps, in which agents choose velocities by `giving_way` in the order of
their `priorities`, until `arrivals` counts them all."""

"""Cloth and solids in time, by the implicit Euler method.

`motion` advances the time and `settling` lets bodies down. Both take their time steps with a `stepper`, which has
`driving` move the `scenery`, and a `step_solver` minimise each `step_problem` until its `residual` is small.
"""

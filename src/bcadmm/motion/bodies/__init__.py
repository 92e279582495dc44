"""Cloth and solids in time.

`motion` advances the time and `settling` lets bodies down. Both take their time steps with the stepper in `steps/`.
What follows keyframes or a controller is in `driven/`.
"""

"""Gradient descent with momentum, which restarts with a shorter step whenever the energy would rise."""

from dataclasses import dataclass

import numpy as np

import bcadmm


class HeavyBall(bcadmm.Solver):
    @dataclass
    class Settings:
        momentum: float = 0.9
        growth: float = 1.1

    def __init__(self, problem, settings):
        super().__init__(problem, settings)
        self.energy, self.gradient = problem.evaluate(self.x)
        self.velocity = np.zeros_like(self.x)
        self.rate = problem.length / problem.load

    def step(self):
        step = self.settings.momentum * self.velocity - self.rate * self.gradient
        step *= self.problem.safe_fraction(self.x, step)
        energy, gradient = self.problem.evaluate(self.x + step)
        if energy < self.energy:
            self.x = self.x + step
            self.energy, self.gradient = energy, gradient
            self.velocity = step
            self.rate *= self.settings.growth
        else:
            self.velocity = np.zeros_like(step)
            self.rate /= 2
            self.stalled = self.rate < 1e-20

"""The errors that a user can cause and mend."""


class InputError(ValueError):
    """A scene, file or setting is wrong. The message names the cause."""


class InfeasibleStartError(InputError):
    """The start is not strictly feasible."""

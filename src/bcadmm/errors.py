"""The errors that a user can cause and mend."""


class InputError(ValueError):
    """A scene, file or setting is wrong. The message names the cause."""


class InfeasibleStartError(InputError):
    """The start is not strictly feasible."""


def missing_package(name: str, purpose: str) -> InputError:
    return InputError(
        f"{purpose} needs the package {name}, which is not installed; it has no wheel for some machines, "
        f"such as Linux on ARM, where `pip install {name}` must build it"
    )

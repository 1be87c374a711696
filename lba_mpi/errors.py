"""The failures that users see as one message, without a traceback."""


class InputError(ValueError):
    """Bad input, found before anything was started or written (exit status 2)."""


class SimulationError(RuntimeError):
    """A chain that cannot go on, such as a solver that failed or a NaN (exit status 1)."""

"""The error and the warning that users catch."""


class InputError(ValueError):
    """The input cannot be used. The message names the place, the cause and the fix."""


class ConvergenceWarning(UserWarning):
    """A bracket holds, but is wider than the tolerance asked for."""

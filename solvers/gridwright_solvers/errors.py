"""The exceptions that stop a run on purpose."""


class InputError(ValueError):
    """The user's input cannot be used. The message says where, why, and how to fix it."""


class AuditError(RuntimeError):
    """A schedule violated a limit or misstated its cost, so it was not published."""

"""The exceptions that stop a run on purpose."""


class InputError(ValueError):
    """The user's input cannot be used. The message says where, why, and how to fix it."""


class AuditError(RuntimeError):
    """A schedule violated a limit or misstated its cost, so it was not published."""


class ForecasterError(RuntimeError):
    """A plug-in's forecaster crashed, or returned no valid forecast of the day.

    This is not an `InputError`, so that code which skips a day or a method for lack of data does
    not hide it.
    """

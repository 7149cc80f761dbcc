"""The two ways in which a run stops on purpose."""


class InputError(ValueError):
    """The user's input cannot be used. The message gives the place, the cause and the cure."""


class AuditError(RuntimeError):
    """A schedule broke a limit or misstated its cost, so it was not published."""

"""Words the reason why a line of measurements got no answer."""

from gridwright_solvers.errors import InputError

_MAX_LENGTH = 1000


def error_text(error: Exception, place: str = "") -> str:
    """Return the error, after `place`, as one printable line of bounded length."""
    reason = str(error)
    if not isinstance(error, InputError):
        reason = f"could not be answered ({error!r}); if the line is sound, report this as a bug"
    text = place + reason.replace("\n", "; ")
    if len(text) > _MAX_LENGTH:
        text = f"{text[: _MAX_LENGTH // 2]} ... {text[-_MAX_LENGTH // 2 :]}"
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)

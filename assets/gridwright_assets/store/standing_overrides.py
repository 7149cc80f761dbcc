"""The events that live control has been told of, in a file that the day-ahead planner reads too."""

from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from gridwright_assets.store.files import read_if_exists, write_atomically
from gridwright_assets.store.parquet import Store
from gridwright_solvers.errors import InputError
from gridwright_solvers.site import Overrides

_JSON = TypeAdapter(Overrides)


def control_folder(store: Store, site: str) -> Path:
    """Return the folder in which live control keeps a site's journals, re-plans and events."""
    return store.root / "control" / f"site={site}"


def read_standing_overrides(store: Store, site: str) -> Overrides:
    """Return each device's last event of each kind, even if it has ended.

    Raises `InputError` if the file is damaged.
    """
    if (content := read_if_exists(path := _path(store, site))) is None:
        return Overrides()
    try:
        return _JSON.validate_json(content)
    except ValidationError:
        raise InputError(
            f"{path}: is damaged; delete it, and send control the events that still apply"
        ) from None


def write_standing_overrides(store: Store, site: str, overrides: Overrides) -> None:
    """Replace the site's events."""
    write_atomically(_path(store, site), _JSON.dump_json(overrides, indent=2) + b"\n")


def _path(store: Store, site: str) -> Path:
    return control_folder(store, site) / "overrides.json"

"""Opens Dagster's instance with the batched event log, or with the stock log where it cannot."""

from pathlib import Path
from typing import Any

import dagster as dg
import yaml
from dagster._core.instance import InstanceRef

from gridwright_assets.store.files import write_atomically

_NO_COMPUTE_LOGS = "dagster._core.storage.noop_compute_log_manager"
_QUIET = {"python_logs": {"python_log_level": "WARNING"}}
"""For a home that an earlier release wrote without this setting."""


def open_instance(home: Path) -> dg.DagsterInstance:
    """Open the instance in `home` for a command, whose output goes straight to its terminal."""
    # Dagster would capture the progress bars, in processes that each print a traceback on Ctrl-C.
    no_capture = {"compute_logs": {"module": _NO_COMPUTE_LOGS, "class": "NoOpComputeLogManager"}}
    overrides = no_capture | _event_log_override(home)
    return dg.DagsterInstance.from_ref(InstanceRef.from_dir(str(home), overrides=overrides))


def home_for_the_ui(home: Path) -> Path:
    """Return the `DAGSTER_HOME` under which Dagster's servers use the batched log.

    They take their event log only from a settings file. So this writes a second home, with the
    settings of `home` and all storage pointing back into it. The user's own settings stay free of
    module names and absolute paths, so that they survive a move and an upgrade.
    """
    if not (overrides := _event_log_override(home)):
        return home
    reference = InstanceRef.from_dir(str(home), overrides=overrides)
    settings = _QUIET | _settings(home) | overrides
    for key in ("local_artifact_storage", "compute_logs", "run_storage", "schedule_storage"):
        if (data := getattr(reference, f"{key}_data")) is not None:
            place = {"module": data.module_name, "class": data.class_name}
            settings[key] = place | {"config": data.config_dict}
    text = f"# Rewritten by each `gridwright ui`. Edit ../dagster.yaml.\n{yaml.dump(settings)}"
    write_atomically(home / "ui" / "dagster.yaml", text.encode())
    return home / "ui"


def _event_log_override(home: Path) -> dict[str, Any]:
    """Return the setting that selects the batched log.

    It is empty if the user has chosen a storage, or if Dagster lacks the internals it needs.
    """
    try:
        from gridwright_pipelines.definitions.batched_event_log import BatchedEventLog, is_supported
    except ImportError:
        return {}
    if _settings(home).keys() & {"storage", "event_log_storage"} or not is_supported():
        return {}
    place = {"module": BatchedEventLog.__module__, "class": BatchedEventLog.__name__}
    return {"event_log_storage": place | {"config": {"base_dir": str(home / "history" / "runs")}}}


def _settings(home: Path) -> dict[str, Any]:
    return yaml.safe_load((home / "dagster.yaml").read_text()) or {}

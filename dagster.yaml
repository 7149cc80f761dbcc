# Read by `dagster dev` when it is started here without a DAGSTER_HOME.
telemetry:
  enabled: false

telemetry:
  enabled: false
nux:
  enabled: false
# At the default level, every event of a run is also printed in the UI's terminal.
python_logs:
  python_log_level: WARNING
# No asset has a freshness policy, yet each would get an event, and be polled twice a minute.
freshness:
  enabled: false
# Each kind of run has its own limit, so no backtest keeps a daily plan waiting. The daemon's
# plans start before its ingests. Every run is a process, which takes about 0.4 GB.
concurrency:
  runs:
    max_concurrent_runs: -1
    tag_concurrency_limits:
      - {key: dagster/backfill, limit: 4}
      - {key: gridwright/backtest, limit: 4}
      - {key: gridwright/unattended, limit: 4}

# Read by `dagster dev` when it is started here without a DAGSTER_HOME.
telemetry:
  enabled: false
# Only long runs are ever held in the queue, so none of them keeps a daily plan waiting.
concurrency:
  runs:
    max_concurrent_runs: -1
    tag_concurrency_limits:
      - {key: dagster/backfill, limit: 4}
      - {key: gridwright/backtest, limit: 4}

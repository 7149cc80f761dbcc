"""The schedules and sensors by which Dagster's daemon ingests, plans, settles and alerts."""

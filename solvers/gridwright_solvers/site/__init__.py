"""The types that everything else builds on: keys, the calendar, history, schedules and state."""

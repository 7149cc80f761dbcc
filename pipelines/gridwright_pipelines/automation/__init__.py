"""What the daemon does by itself: ingest, plan, settle, check and alert."""

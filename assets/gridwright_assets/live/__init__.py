"""Live control: answers measurements with set-points from stored plans, and keeps a journal."""

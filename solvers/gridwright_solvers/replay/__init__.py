"""Running a plan against what really happened: control, physics, the bill and the audit."""

"""The implementation of each command. `cli.py` declares their arguments."""

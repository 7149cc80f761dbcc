"""The site as a mixed-integer program, and the call to HiGHS."""

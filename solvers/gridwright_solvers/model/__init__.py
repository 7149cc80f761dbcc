"""The site as a mixed-integer program in Pyomo."""

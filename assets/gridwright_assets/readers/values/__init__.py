"""From the cells that say how much, to numbers with a unit."""

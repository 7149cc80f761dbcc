"""From the cells that say when, to instants in UTC."""

"""The marginal value of stored energy, and the dispatch of storage by that value.

- `supply` finds what a kWh costs at the bus, in each slot of each path of forecast errors.
- `sweep` turns that into a store's value curves, by dynamic programming.
- `curves` does both for every store of a plan, above the floor that `peak_reserve` sets.
- `control` bids the curves into each slot's merit order.
- `switching` weighs an island's fuel against them.
"""

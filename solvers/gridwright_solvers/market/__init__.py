"""The grid connection, and the tariff components that price the exchange through it."""

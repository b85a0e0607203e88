"""Schema, writes, queries and upgrades: the only place with SQL."""

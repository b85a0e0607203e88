"""Users' files: bytes -> rows (`formats`) -> a `table` -> checked `events` or `assets`."""

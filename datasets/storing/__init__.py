"""Changing records. `store` is the only way, and `sorting` tells it what is added, changed and deleted."""

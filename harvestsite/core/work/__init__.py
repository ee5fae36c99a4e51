"""Background work: rows under `leases`, the `messages` that send workers to them, and `ticks` to restart them."""

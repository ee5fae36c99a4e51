"""Generated sample sources on loopback, for `harvestsite demo` and for the tests."""

#!/usr/bin/env python3
"""The same as the `harvestsite` console script."""

from harvestsite.cli import main

if __name__ == "__main__":
    main()

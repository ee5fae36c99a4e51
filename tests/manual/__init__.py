"""The manual's generated pages, and the checks that hold the others to the code."""

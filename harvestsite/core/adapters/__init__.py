"""All that relies on the private parts of a library, a module for each. Contract tests check what they assume."""

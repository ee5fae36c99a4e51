"""All that relies on the private parts of a library, in one adapter for each.

`tests/core/adapters` checks what they assume. Run it before widening a library's range in `pyproject.toml`.
"""

"""Pages for profiles, batches, jobs and stored objects."""

from . import batches, jobs, objects, profiles  # noqa: F401

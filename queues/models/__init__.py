from .batch import Batch, Operation, PayloadType, ResponseType
from .inventory import LocalId, StoredFile, StoredObject, Version
from .job import Job
from .profile import Minter, Profile
from .transition import Transition

__all__ = [
    "Batch",
    "Job",
    "LocalId",
    "Minter",
    "Operation",
    "PayloadType",
    "Profile",
    "ResponseType",
    "StoredFile",
    "StoredObject",
    "Transition",
    "Version",
]

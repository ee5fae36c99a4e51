from queues.models.batch import Batch, Operation, PayloadType, ResponseType
from queues.models.inventory import LocalId, StoredFile, StoredObject, Version
from queues.models.job import Job
from queues.models.profile import Minter, Profile
from queues.models.transition import Transition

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

from .heartbeat import Heartbeat
from .leased import Leased
from .mail import Mail

__all__ = ["Heartbeat", "Leased", "Mail"]

"""Django's settings, one module a topic. Every value that an operator can change comes from the environment.

The docstring after the line that reads a variable is its entry in the manual.
"""

from .api import *  # noqa: F403
from .broker import *  # noqa: F403
from .console import *  # noqa: F403
from .database import *  # noqa: F403
from .harvesting import *  # noqa: F403
from .ingest import *  # noqa: F403
from .logins import *  # noqa: F403
from .logs import *  # noqa: F403
from .mail import *  # noqa: F403
from .network import *  # noqa: F403
from .publishing import *  # noqa: F403
from .search import *  # noqa: F403
from .site import *  # noqa: F403

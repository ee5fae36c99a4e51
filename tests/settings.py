"""Settings for tests that run inside pytest's process. DATABASE_URL chooses PostgreSQL; the home is a scratch one."""

import atexit
import os
import shutil
import tempfile

os.environ.pop("REDIS_URL", None)
os.environ["HARVESTSITE_HOME"] = tempfile.mkdtemp(prefix="hs-tests-")
atexit.register(shutil.rmtree, os.environ["HARVESTSITE_HOME"], ignore_errors=True)

from harvestsite.settings import *  # noqa: E402, F403
from harvestsite.settings import DATABASES, HOME  # noqa: E402

if "sqlite" in DATABASES["default"]["ENGINE"]:
    DATABASES["default"]["TEST"] = {"NAME": str(HOME / "test.sqlite3")}  # a file, so that threads can share it
else:
    DATABASES["default"]["TEST"] = {"NAME": f"test_{os.getpid()}"}

PAGE_RETRY_SECONDS = 0
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]

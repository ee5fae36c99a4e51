"""Logins. `harvestsite.core.web.logins` counts the wrong ones."""

from datetime import timedelta

from . import environment as env

AUTHENTICATION_BACKENDS = [
    "harvestsite.core.web.logins.LockoutBackend",
    "django.contrib.auth.backends.ModelBackend",
    "harvestsite.accounts.backend.ImpliedPermissions",
]
PASSWORD_RESET_TIMEOUT = 7 * 86400
AXES_FAILURE_LIMIT = env.integer("LOGIN_ATTEMPTS", 5, least=1)
"""Wrong passwords before a name must wait."""
AXES_COOLOFF_TIME = timedelta(seconds=env.number("LOGIN_PAUSE_SECONDS", 120, least=1))
"""How long it waits."""
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = False  # or a script with an old password would never be let in again
AXES_RESET_ON_SUCCESS = True
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
AXES_HANDLER = "harvestsite.core.web.logins.Handler"
AXES_USERNAME_CALLABLE = "harvestsite.core.web.logins.counted_as"
AXES_CLIENT_IP_CALLABLE = "harvestsite.core.web.logins.address_of"
AXES_LOCKOUT_CALLABLE = "harvestsite.core.web.logins.refusal"
AXES_DISABLE_ACCESS_LOG = True
AXES_ENABLE_ADMIN = AXES_VERBOSE = False

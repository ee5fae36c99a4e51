"""Mail: files in the home, unless an SMTP server is set."""

from urllib.parse import unquote, urlsplit

from django.core.exceptions import ImproperlyConfigured

from . import environment as env

DEFAULT_FROM_EMAIL = SERVER_EMAIL = env.text("MAIL_FROM", "harvestsite@localhost")
"""The sender of mail."""
OPERATOR_MAIL = env.items("MAIL_TO", "operator@localhost")
"""The operators, separated by commas. A mail that is not taken is tried again for a week."""
EMAIL_BACKEND = "django.core.mail.backends.filebased.EmailBackend"
EMAIL_FILE_PATH = env.HOME / "mail"
EMAIL_TIMEOUT = 30

_server = env.text("SMTP_URL")
"""`smtp://`, `smtp+tls://` or `smtps://USER:PASSWORD@HOST:PORT`. Without it, mail goes to files in the home."""
if _server:
    try:
        _url = urlsplit(_server)
        _default_port = {"smtp": 25, "smtp+tls": 587, "smtps": 465}[_url.scheme]
        EMAIL_PORT = _url.port or _default_port
    except (KeyError, ValueError):
        raise ImproperlyConfigured(
            "HARVESTSITE_SMTP_URL must look like smtp+tls://USER:PASSWORD@HOST:587 (or smtp://, or smtps://)."
        ) from None
    EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
    EMAIL_HOST = _url.hostname
    EMAIL_HOST_USER = unquote(_url.username or "")
    EMAIL_HOST_PASSWORD = unquote(_url.password or "")
    EMAIL_USE_TLS = _url.scheme == "smtp+tls"
    EMAIL_USE_SSL = _url.scheme == "smtps"

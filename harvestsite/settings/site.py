"""Apps, the web server and its security."""

from pathlib import Path
from urllib.parse import urlsplit

from django.utils.functional import lazy

from harvestsite.stack import home

from . import environment as env
from .api import API_APPS
from .console import CONSOLE_APPS

HOME = env.HOME
DEBUG = False
# Lazy, so that `help` and the like do not create a home.
SECRET_KEY = env.text("SECRET_KEY") or lazy(home.secret_key, str)(HOME)
"""Signs sessions and encrypts credentials. Every host needs the same. By default one is made in the home."""
SECRET_KEY_FALLBACKS = env.items("OLD_SECRET_KEYS")
"""Earlier keys, separated by commas, that still decrypt."""

INSTALLED_APPS = [
    "harvestsite",
    "harvestsite.core",
    "datasets",
    "harvesting",
    "queues",
    *CONSOLE_APPS,
    *API_APPS,
    "axes",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.humanize",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "django_celery_beat",
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "axes.middleware.AxesMiddleware",
]
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ]
        },
    }
]
ROOT_URLCONF = "harvestsite.urls"
WSGI_APPLICATION = "harvestsite.wsgi.application"
LOGIN_URL = "admin:login"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"} for name in ("MinimumLength", "CommonPassword")
]

USE_I18N = False
USE_TZ = True
TIME_ZONE = env.text("TIME_ZONE", "UTC")
"""For schedules, and for times on screen."""
if Path("/usr/share/zoneinfo").exists() and not Path("/usr/share/zoneinfo", TIME_ZONE).is_file():
    raise env.refuse("TIME_ZONE", "a zone such as Europe/Amsterdam")

# Static files are served straight from the installed packages, so there is no collectstatic step.
STATIC_URL = "/static/"
WHITENOISE_USE_FINDERS = True

PUBLIC_URL = env.text("PUBLIC_URL").rstrip("/")
"""The site's address. With `https://`, cookies are secure and `X-Forwarded-Proto` is trusted."""
_public = urlsplit(PUBLIC_URL)
if PUBLIC_URL and not (_public.scheme in ("http", "https") and _public.hostname):
    raise env.refuse("PUBLIC_URL", "an address such as https://harvest.example.org")
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]", *env.items("ALLOWED_HOSTS"), *filter(None, [_public.hostname])]
"""Host names beside loopback and the public address, separated by commas."""
CSRF_TRUSTED_ORIGINS = [f"{_public.scheme}://{_public.netloc}"] if PUBLIC_URL else []
PROXIES = env.integer("PROXIES", int(_public.scheme == "https"))
"""How many proxies append to `X-Forwarded-For`. By default 1 with an `https://` address, and else 0."""
if _public.scheme == "https":  # behind a proxy that ends TLS
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    SECURE_REDIRECT_EXEMPT = ["^healthz$"]
    SECURE_HSTS_SECONDS = 365 * 86400
# HSTS for subdomains and preloading bind a whole domain, which is its owner's decision.
SILENCED_SYSTEM_CHECKS = ["security.W005", "security.W021"]

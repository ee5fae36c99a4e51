"""None of these loads an admin page or the theme. The URLs do, so commands and workers start without them."""

from django.apps import AppConfig
from django.contrib.admin import apps


class ConsoleConfig(AppConfig):
    name = "harvestsite.console"


class ThemeConfig(AppConfig):
    """Unfold's own BasicAppConfig does as little, but its module imports the theme's site and every widget."""

    name = "unfold"


class AdminConfig(apps.SimpleAdminConfig):
    default_site = "harvestsite.console.site.ConsoleSite"

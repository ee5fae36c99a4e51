from django.apps import AppConfig


class CoreConfig(AppConfig):
    name = "harvestsite.core"
    label = "core"
    verbose_name = "System"

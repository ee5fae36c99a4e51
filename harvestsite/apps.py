from django.apps import AppConfig


class SiteConfig(AppConfig):
    name = "harvestsite"

    def ready(self) -> None:
        from harvestsite import celery, checks  # noqa: F401 (tasks bind to this app, and the checks register)

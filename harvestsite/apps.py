from django.apps import AppConfig


class SiteConfig(AppConfig):
    name = "harvestsite"

    def ready(self) -> None:
        from harvestsite import celery  # noqa: F401 (tasks bind to this app)

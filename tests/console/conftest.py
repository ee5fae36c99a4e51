import pytest
from django.contrib import admin
from django.contrib.auth.models import Permission, User
from django.test import Client

from tests.console.routes import routes  # noqa: F401
from tests.harvesting.conftest import harvest  # noqa: F401
from tests.harvesting.producers.derived.conftest import hub  # noqa: F401
from tests.queues.conftest import ingest  # noqa: F401


@pytest.fixture(autouse=True)
def registered_models():
    """The site does this only when its URLs are first used, and some tests list the models before that."""
    admin.autodiscover()


@pytest.fixture
def staff(pump):
    """Makes a client that is logged in with just these permissions, such as "datasets.view_dataset"."""

    def log_in(*permissions, **fields):
        user = User.objects.create_user(f"user{User.objects.count()}", **{"is_staff": True} | fields)
        for app, codename in (permission.split(".") for permission in permissions):
            user.user_permissions.add(Permission.objects.get(content_type__app_label=app, codename=codename))
        client = Client()
        client.force_login(user)
        client.user = user
        return client

    return log_in


@pytest.fixture
def console(staff):
    return staff(is_superuser=True)

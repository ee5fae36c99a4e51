from django.contrib.admin.models import LogEntry
from django.contrib.auth.models import Group, Permission, User
from django.test import Client
from rest_framework.authtoken.models import Token

from .pages import text


def test_a_token_is_shown_once_and_works_until_it_is_revoked(staff):
    person = staff("datasets.view_dataset")
    url = f"/admin/auth/user/{person.user.pk}/token/"
    shown, key = text(person.post(url, {"make": ""})), Token.objects.get().key
    program = Client(headers={"Authorization": f"Token {key}"})
    assert key in shown
    assert key not in text(person.get(url)) + str(list(LogEntry.objects.values()))
    assert program.get("/api/datasets/").status_code == 200
    person.post(url, {"revoke": ""})
    assert program.get("/api/datasets/").status_code == 401


def test_users_and_groups_can_be_made(console):
    run = Permission.objects.get(codename="run_harvest")
    console.post("/admin/auth/group/add/", {"name": "Operators", "permissions": run.pk})
    assert Group.objects.get().permissions.get() == run
    password = "a long enough phrase"
    console.post("/admin/auth/user/add/", {"username": "new", "password1": password, "password2": password})
    assert User.objects.get(username="new").check_password(password)

from django.contrib.admin.models import LogEntry
from django.contrib.auth.models import Group, Permission, User
from django.test import Client
from rest_framework.authtoken.models import Token

from tests.console.pages import text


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


def test_the_pages_that_delete_users_do_not_show_their_tokens(console, staff):
    user = staff().user
    key, users = Token.objects.create(user=user).key, "/admin/auth/user/"
    several = console.post(users, {"action": "delete_selected", "_selected_action": user.pk})
    for page in (console.get(f"{users}{user.pk}/delete/"), several):
        assert (b"API token" in page.content, key.encode() in page.content) == (True, False)
    console.post(f"{users}{user.pk}/delete/", {"post": "yes"})
    assert not Token.objects.exists()


def test_users_and_groups_can_be_made(console):
    run = Permission.objects.get(codename="run_harvest")
    console.post("/admin/auth/group/add/", {"name": "Operators", "permissions": run.pk})
    assert Group.objects.get().permissions.get() == run
    password = "a long enough phrase"
    console.post("/admin/auth/user/add/", {"username": "new", "password1": password, "password2": password})
    assert User.objects.get(username="new").check_password(password)

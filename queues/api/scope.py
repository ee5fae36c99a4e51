from typing import Any

from django.db.models import QuerySet

from queues.models import Profile


def visible_profiles(user: Any) -> QuerySet[Profile]:
    """A depositor sees only their own. Whoever may change profiles could join any, and so sees all."""
    return Profile.objects.all() if user.has_perm("queues.change_profile") else Profile.objects.writable_by(user)

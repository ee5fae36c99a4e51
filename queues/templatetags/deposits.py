from django import template
from django.contrib import admin
from django.http import HttpRequest

from datasets.models import Record
from queues.models import StoredObject

register = template.Library()


@register.simple_tag
def object_of(request: HttpRequest, record: Record) -> StoredObject | None:
    """The object that a record describes, if the user may see it."""
    pages = admin.site.get_model_admin(StoredObject)
    if not pages.has_view_permission(request):
        return None
    return pages.get_queryset(request).filter(profile__dataset=record.dataset_id, ark=record.identifier).first()

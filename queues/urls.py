from django.urls import re_path

from .views import SubmitView

urlpatterns = [
    re_path(r"^object/ingest/?$", SubmitView.as_view(), name="object-ingest"),
    re_path(r"^object/update/?$", SubmitView.as_view(update=True), name="object-update"),
]

from django.contrib import admin
from django.urls import include, path
from django.views.generic import RedirectView

from . import health

admin.autodiscover()

urlpatterns = [
    path("", RedirectView.as_view(pattern_name="admin:index")),
    path("admin/", admin.site.urls),
    path("healthz", health.healthz),
    path("", include("queues.urls")),
    path("", include("harvestsite.api.urls")),
]

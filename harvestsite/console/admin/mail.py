from django.contrib import admin

from harvestsite.core.models import Mail
from harvestsite.core.web.admin import markup
from harvestsite.core.web.admin.base import ConsoleAdmin


@admin.register(Mail)
class MailAdmin(ConsoleAdmin):
    list_display = ("subject", "to", "state", "written")
    search_fields = ("subject",)
    ordering = ("-id",)
    page_template = "console/mail.html"

    def to(self, mail: Mail) -> str:
        return markup.clipped(", ".join(mail.recipients))

    def state(self, mail: Mail) -> str:
        return markup.live(mail, "state", markup.badge(mail.state))

    @admin.display(ordering="id")
    def written(self, mail: Mail) -> str:
        return markup.when(mail.created_at)

"""The operator's console: the Django admin and its theme."""

CONSOLE_APPS = [
    "harvestsite.console.apps.ConsoleConfig",
    "harvestsite.console.apps.ThemeConfig",
    "harvestsite.console.apps.AdminConfig",
    "django_ace",  # for its copy of the Ace editor
]

_TEAL = {
    "50": "#effaf8",
    "100": "#d3f3ee",
    "200": "#a8e6de",
    "300": "#72d2c8",
    "400": "#40b8af",
    "500": "#22a39b",
    "600": "#0f7b77",
    "700": "#116461",
    "800": "#12504f",
    "900": "#134242",
    "950": "#052627",
}
UNFOLD = {
    "SITE_TITLE": "Harvestsite",
    "SITE_HEADER": "Harvestsite",
    "SITE_SYMBOL": "agriculture",
    "SITE_URL": None,
    "SITE_FAVICONS": [{"rel": "icon", "type": "image/svg+xml", "href": "/static/console/icon.svg"}],
    "COLORS": {"primary": _TEAL},
    "STYLES": [
        "/static/console/layout.css",
        "/static/console/parts.css",
        "/static/console/forms.css",
        "/static/console/access.css",
    ],
    "SCRIPTS": [f"/static/console/{name}.js" for name in ("live", "forms", "sending", "access")],
    "DASHBOARD_CALLBACK": "harvestsite.console.front_page.add_to_context",
    "ACCOUNT": {
        "navigation": [
            {"title": "Change password", "link": "/admin/password_change/"},
            {"title": "API token", "link": lambda request: f"/admin/auth/user/{request.user.pk}/token/"},
        ]
    },
}

"""The REST API. Classes are named, not imported, so that commands and workers start without them."""

from harvestsite.core.version import VERSION

API_APPS = ["rest_framework", "rest_framework.authtoken", "drf_spectacular", "drf_spectacular_sidecar"]

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "harvestsite.core.web.api.access.BasicAuthentication",
        "harvestsite.core.web.api.access.TokenAuthentication",
        "rest_framework.authentication.SessionAuthentication",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["harvestsite.core.web.api.access.HasNeededPermissions"],
    "DEFAULT_PARSER_CLASSES": ["harvestsite.core.web.api.media.JsonParser"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_CONTENT_NEGOTIATION_CLASS": "harvestsite.core.web.api.media.AnyAccept",
    "DEFAULT_FILTER_BACKENDS": ["django_filters.rest_framework.DjangoFilterBackend"],
    "DEFAULT_PAGINATION_CLASS": "harvestsite.core.web.api.paging.KeysetPagination",
    "DEFAULT_SCHEMA_CLASS": "harvestsite.core.web.api.schema.ApiSchema",
    "DEFAULT_METADATA_CLASS": None,
    "EXCEPTION_HANDLER": "harvestsite.core.web.api.errors.reply_to",
    "SCHEMA_COERCE_PATH_PK": True,
}

SPECTACULAR_SETTINGS = {
    "TITLE": "Harvestsite",
    "DESCRIPTION": "Harvest other people's records, and take deposits into versioned storage.",
    "VERSION": VERSION,
    "TAGS": [
        {"name": name}
        for name in ("datasets", "harvests", "records", "fields", "indexing", "profiles", "batches", "jobs", "objects")
    ],
    "SCHEMA_PATH_PREFIX": "/api",
    "COMPONENT_SPLIT_REQUEST": True,
    "SERVE_INCLUDE_SCHEMA": False,
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    # Swagger UI would otherwise send the schema's address to an outside validator.
    "SWAGGER_UI_SETTINGS": {"deepLinking": True, "validatorUrl": None, "defaultModelsExpandDepth": 0},
    "POSTPROCESSING_HOOKS": [],  # choices stay in place: many different ones are called `state`
}

"""The REST API's routes. Each app has its own views, in its `api` package."""

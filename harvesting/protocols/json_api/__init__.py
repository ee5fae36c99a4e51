"""Web APIs that list records as JSON."""

from harvesting.protocols.json_api.protocol import JsonApi

__all__ = ["JsonApi"]

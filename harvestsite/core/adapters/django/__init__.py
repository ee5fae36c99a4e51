"""Django's database backends and connections, and its requests and responses."""

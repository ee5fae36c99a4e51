"""Django's two database backends, adjusted for many processes that may die or freeze."""

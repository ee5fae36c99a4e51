"""A `Setting` is declared once. From that come its `flags`, its field in `forms` and `serializers`, and its `cells`."""

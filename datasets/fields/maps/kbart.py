"""A KBART row, as holdings are stored."""

from datasets.fields.fields import Element, Values, local_name, text_of

COLUMNS = {
    "title": ("publication_title",),
    "creator": ("first_author", "first_editor"),
    "description": ("notes", "coverage_notes"),
    "publisher": ("publisher_name",),
    "date": ("date_monograph_published_print", "date_monograph_published_online", "date_first_issue_online",
             "date_last_issue_online"),
    "type": ("resource_type", "publication_type"),
    "identifier": ("print_identifier", "online_identifier", "title_url"),
    "link": ("title_url",),
}  # fmt: skip
ACCESS = {"F": "Free", "P": "Paid"}


def values(root: Element) -> Values:
    row = {local_name(cell).lower(): text_of(cell) for cell in root}
    for name, columns in COLUMNS.items():
        for column in columns:
            yield name, row.get(column, "")
    access = row.get("access_type", "")
    yield "rights", ACCESS.get(access, access)

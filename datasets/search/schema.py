"""The part of the search index that Django's models cannot describe. A migration runs these two functions."""

from django.db.backends.base.schema import BaseDatabaseSchemaEditor

from datasets.search.words import DATASET_MARK, MARKS

CREATE = {
    "sqlite": (
        "CREATE VIRTUAL TABLE datasets_searchwords USING fts5(words, content='', columnsize=0, "
        f"""tokenize="ascii tokenchars '{"".join(MARKS.values())}{DATASET_MARK}'")"""
    ),
    "postgresql": "CREATE INDEX datasets_searchwords ON datasets_searchentry USING gin (words)",
}
DROP = {"sqlite": "DROP TABLE datasets_searchwords", "postgresql": "DROP INDEX datasets_searchwords"}


def create_search_index(_apps: object, editor: BaseDatabaseSchemaEditor) -> None:
    editor.execute(CREATE[editor.connection.vendor])


def drop_search_index(_apps: object, editor: BaseDatabaseSchemaEditor) -> None:
    editor.execute(DROP[editor.connection.vendor])

"""The part of the search index that Django's models cannot describe. A migration runs these two functions."""

from django.db.backends.base.schema import BaseDatabaseSchemaEditor

from datasets.search.words import DATASET_MARK, MARKS

TOKENIZER = f"ascii tokenchars '{''.join(MARKS.values())}{DATASET_MARK}'"
CREATE = {
    "sqlite": [
        "CREATE VIRTUAL TABLE datasets_searchwords "
        f"""USING fts5(words, content='', columnsize=0, tokenize="{TOKENIZER}")""",
        # Ranking looks up thousands of scattered entries, and would otherwise read a page of words for each.
        "CREATE INDEX datasets_searchrank ON datasets_searchentry (record_id, dataset_id, title_length)",
    ],
    "postgresql": ["CREATE INDEX datasets_searchwords ON datasets_searchentry USING gin (words)"],
}
DROP = {
    "sqlite": ["DROP TABLE datasets_searchwords", "DROP INDEX datasets_searchrank"],
    "postgresql": ["DROP INDEX datasets_searchwords"],
}


def create_search_index(_apps: object, editor: BaseDatabaseSchemaEditor) -> None:
    for statement in CREATE[editor.connection.vendor]:
        editor.execute(statement)


def drop_search_index(_apps: object, editor: BaseDatabaseSchemaEditor) -> None:
    for statement in DROP[editor.connection.vendor]:
        editor.execute(statement)

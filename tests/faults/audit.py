"""Has PostgreSQL itself note every write that ends something, so that a second one cannot go unseen."""

from harvesting.models import Harvest, Page
from harvestsite.core.db.orm import run_sql
from queues.models import Batch, Job

# A row that a retry reopens may end again, so only a write that ends a row which has ended already is noted.
ENDED = {
    Harvest: "state <> 'running'",
    Page: "state <> 'pending'",
    Batch: "state IN ('completed', 'failed')",
    Job: "state IN ('completed', 'failed')",
}


def install():
    run_sql("CREATE TABLE ended_twice (what text)")
    run_sql(
        "CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS "
        "$$ BEGIN INSERT INTO ended_twice VALUES (TG_TABLE_NAME || ' ' || NEW.id); RETURN NULL; END $$"
    )
    for model, ended in ENDED.items():
        run_sql(
            f"CREATE TRIGGER audit AFTER UPDATE OF state ON {model._meta.db_table} "
            f"FOR EACH ROW WHEN (OLD.{ended} AND NEW.{ended}) EXECUTE FUNCTION note()"
        )


def ended_twice():
    return [what for (what,) in run_sql("SELECT what FROM ended_twice")]


def expect(what, found, wanted):
    if found == wanted:
        return
    if isinstance(wanted, dict) and isinstance(found, dict):
        keys = sorted((key for key in found.keys() | wanted.keys() if found.get(key) != wanted.get(key)), key=str)[:5]
        found, wanted = ({key: side.get(key) for key in keys} for side in (found, wanted))
    raise AssertionError(f"Wrong: {what}: found {found!r:.1000}, wanted {wanted!r:.1000}")

import time

import pytest
from django.db import connection, transaction

from harvestsite.core.db import rows
from harvestsite.core.work.messages import DATABASE_AWAY


def thaw_in_a_transaction():
    with transaction.atomic():
        rows.execute("SET LOCAL idle_in_transaction_session_timeout = 1")
        for _ in range(100):
            time.sleep(0.1)
            rows.query("SELECT 1")


@pytest.mark.skipif(connection.vendor != "postgresql", reason="only a server ends sessions")
def test_a_transaction_that_the_server_ended_is_no_fault_of_the_row(transactional_db):
    with pytest.raises(DATABASE_AWAY):
        thaw_in_a_transaction()
    connection.close()

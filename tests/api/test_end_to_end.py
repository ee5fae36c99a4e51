import json

import httpx
import pytest

from harvestsite.demo.oai import OaiSource
from tests.support.site import wait_for

TOKEN = """
from django.contrib.auth.models import User
from rest_framework.authtoken.models import Token
print(Token.objects.create(user=User.objects.create_superuser("program")))
"""


@pytest.mark.once
def test_a_program_harvests_and_deposits_through_a_running_site(site, serve):
    oai, token = serve(OaiSource(150)), site.python(TOKEN)
    site.up()
    api = serve(
        httpx.Client(
            base_url=f"{site.url}/api/", headers={"Authorization": f"Token {token}"}, timeout=60, trust_env=False
        )
    )

    def post_in_chunks(path, **content):
        """Without Content-Length, as clients that stream do."""
        whole = api.build_request("POST", path, **content)
        kind = {name: value for name, value in whole.headers.items() if name == "content-type"}
        return api.post(path, content=iter([whole.read()]), headers=kind).raise_for_status().json()

    post_in_chunks("datasets/", json={"name": "books", "url": oai.url})
    post_in_chunks("datasets/books/harvest/")
    api.post("profiles/", json={"name": "maps"}).raise_for_status()
    batch = post_in_chunks("batches/", data={"profile": "maps"}, files={"file": ("map.tif", b"x" * 3_000_000)})
    wait_for(lambda: api.get("datasets/books/status/").json()["status"]["name"] == "Completed", "the harvest")
    wait_for(lambda: api.get(f"batches/{batch['batch_id']}/").json()["state"] == "completed", "the batch")

    assert {json.loads(line)["id"] for line in api.get("datasets/books/export/").iter_lines()} == oai.live()
    assert batch["size"] == 3_000_000
    metrics = api.get(f"{site.url}/metrics").text.splitlines()
    assert {'harvestsite_records{dataset="books"} 150.0', "harvestsite_worker_slots 4.0"} <= set(metrics)

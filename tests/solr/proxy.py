import httpx

from tests.support.http import Reply, Server


class Proxy(Server):
    """Stands before a real core. `before` sees each request first, and may answer in Solr's place."""

    path = "/solr/proxied"

    def __init__(self, core):
        super().__init__()
        self.core = core
        self.before = lambda request: None

    def answer(self, request):
        if reply := self.before(request):
            return reply
        url, headers = self.core.url + request.path.removeprefix(self.path), {"Content-Type": "application/json"}
        try:
            real = self.core.http.request(
                request.method, url, params=request.query, content=request.body, headers=headers
            )
        except httpx.TransportError:
            return Reply(status=502)
        return Reply(real.content, real.status_code)

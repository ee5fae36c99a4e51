"""A client of our own repository, as the protocol describes one."""

from datetime import UTC, datetime

from django.test import Client
from lxml import etree

OAI = "http://www.openarchives.org/OAI/2.0/"
NS = {"o": OAI, "dc": "http://purl.org/dc/elements/1.1/", "p": f"{OAI}provenance"}


def find(element, path):
    return element.xpath(path, namespaces=NS)


def stamp(moment):
    return f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


class Oai:
    def __init__(self, name="d"):
        self.path, self.client = f"/oai/{name}", Client()

    def ask(self, verb, **arguments):
        """`start` stands for `from`."""
        named = {"from" if name == "start" else name: value for name, value in arguments.items()}
        return self.read(self.client.get(self.path, {"verb": verb} | named))

    @staticmethod
    def read(response):
        assert (response.status_code, response["Content-Type"]) == (200, "text/xml; charset=utf-8")
        return etree.XML(response.content)

    def error(self, verb, **arguments):
        return "".join(find(self.ask(verb, **arguments), "o:error/@code"))

    def pages(self, verb="ListRecords", prefix="oai_dc", **arguments):
        yield (page := self.ask(verb, **{"metadataPrefix": prefix} if verb != "ListSets" else {}, **arguments))
        while token := token_of(page):
            yield (page := self.ask(verb, resumptionToken=token))

    def headers(self, verb="ListIdentifiers", **arguments):
        """Identifiers in their order, the deleted ones after a minus."""
        return [name for page in self.pages(verb, **arguments) for name in headers_of(page)]

    def record(self, identifier, prefix="oai_dc"):
        (record,) = find(self.ask("GetRecord", identifier=identifier, metadataPrefix=prefix), "*/o:record")
        return record

    def datestamps(self):
        headers = (each for page in self.pages("ListIdentifiers") for each in find(page, "//o:header"))
        return {header[0].text: header[1].text for header in headers}

    def prefixes(self, **arguments):
        return find(self.ask("ListMetadataFormats", **arguments), "//o:metadataPrefix/text()")


def token_of(page):
    return "".join(find(page, "*/o:resumptionToken/text()"))


def headers_of(page):
    return [("-" if header.get("status") else "") + header[0].text for header in find(page, "//o:header")]


class Follower:
    """Keeps a copy by increments, each from the last one's first `responseDate`, with no overlap."""

    def __init__(self, oai, **selection):
        self.oai, self.selection, self.titles = oai, selection, {}

    def __call__(self):
        pages = list(self.oai.pages(**self.selection))
        assert {code for page in pages for code in find(page, "o:error/@code")} <= {"noRecordsMatch"}
        for record in (each for page in pages for each in find(page, "*/o:record")):
            self.titles.pop(record[0][0].text, None)
            if titles := find(record, ".//dc:title/text()"):
                self.titles[record[0][0].text] = titles[0]
        self.selection["start"] = pages[0][0].text
        return self.titles

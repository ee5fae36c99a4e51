import re


def rewrite(source, numbers, change):
    """Gives those records a new datestamp, and the metadata that `change` makes of theirs."""
    for number in numbers:
        source.put(number)
        item = source.items[source.id(number)]
        source.items[source.id(number)] = item._replace(metadata=change(item.metadata))


def stub(metadata):
    return re.sub(rb"<dc:title>.*(?=</oai_dc:dc>)", b"<dc:title>Database error</dc:title>", metadata)


def gut(source, numbers=None):
    rewrite(source, range(len(source.items)) if numbers is None else numbers, stub)

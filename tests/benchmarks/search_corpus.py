"""The made-up records that the search benchmark stores and indexes."""

import itertools
import random

SYLLABLES = [consonant + vowel for consonant in "bdfgklmnprstvz" for vowel in "aeiou"]
WORDS = ["".join(parts) for parts in itertools.product(SYLLABLES, repeat=3)]
random.Random(0).shuffle(WORDS)


def records(count, length=100):
    """Dublin Core, of about 1.3 kB for 100 words, whose frequencies follow Zipf's law as a language's do."""
    chance = random.Random(1)
    weights = list(itertools.accumulate(1 / rank for rank in range(1, len(WORDS) + 1)))
    for number in range(count):
        words = chance.choices(WORDS, cum_weights=weights, k=length)
        fields = [
            ("title", " ".join(words[: 3 + number % 8]).capitalize()),
            ("creator", f"{words[10]}, {words[11]}{'é' if number % 4 == 0 else ''}".title()),
            ("subject", words[12]),
            ("subject", " ".join(words[13:15])),
            ("description", " ".join(words[17:]).capitalize() + "."),
            ("publisher", " ".join(words[15:17]).title()),
            ("date", str(1800 + number % 225)),
            ("type", "Text"),
            ("language", "eng"),
            ("identifier", f"urn:example:{number}"),
        ]
        namespaces = 'xmlns="http://www.openarchives.org/OAI/2.0/oai_dc/" xmlns:dc="http://purl.org/dc/elements/1.1/"'
        inner = "".join(f"<dc:{name}>{value}</dc:{name}>" for name, value in fields)
        yield f"oai:example:{number}", f"<dc {namespaces}>{inner}</dc>"


def in_batches(items, size):
    while batch := list(itertools.islice(items, size)):
        yield batch


def stored(count, length, names=("first", "last")):
    """Datasets that each hold an equal run of the records. Those that an earlier part stored are used again."""
    from datasets.models import Dataset
    from datasets.records.incoming import Incoming
    from tests.support.storing import save_records

    if not Dataset.objects.exists():
        datasets = [Dataset.objects.create(name=name) for name in names]
        for number, batch in enumerate(in_batches(records(count, length), 1000)):
            dataset = datasets[number * 1000 * len(names) // count]
            save_records(dataset.pk, [Incoming(identifier, content.encode()) for identifier, content in batch])
    return list(Dataset.objects.order_by("pk"))


def indexed(datasets):
    from datasets.outlets.search.catching_up import catch_up

    catch_up(datasets)
    return datasets


def empty_the_index():
    from django.db import connection

    from datasets.models import Index

    Index.objects.all().delete()
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute("TRUNCATE datasets_searchentry")
        else:
            cursor.execute("DELETE FROM datasets_searchentry")
            cursor.execute("INSERT INTO datasets_searchwords (datasets_searchwords) VALUES ('delete-all')")

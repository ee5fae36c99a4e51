import pytest

from datasets.outlets.search.query import Query, Term, parse
from datasets.outlets.search.words import words_of


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Élan, E\u0301LAN; élan!", ["elan"] * 3),
        ("Straße Łódź İstanbul Œuvre ﬁn", ["strasse", "lodz", "istanbul", "oeuvre", "fin"]),
        ("ΟΔΟΣ οδός", ["οδοσ"] * 2),
        ("l’eau oai:x.org:a_1 Acme™", ["l", "eau", "oai", "x", "org", "a", "1", "acme"]),
        ("co\u00adoperate Qurʼān", ["cooperate", "quran"]),
        ("المُلكية ١٨٠٠", ["الملكيه", "1800"]),
        ("हिन्दी भाषा", ["हिन्दी", "भाषा"]),
        ("東京1964", ["東", "京", "1964"]),
        ("\x00\ud800 ^@#= '\"\\", []),
    ],
)
def test_words_lose_case_accents_and_punctuation(text, words):
    assert words_of(text) == words


def term(text, mark="", is_prefix=False):
    return Term(tuple(text.split()), mark, is_prefix)


@pytest.mark.parametrize(
    ("text", "groups", "excluded"),
    [
        ("sea AND salt or", [[term("sea")], [term("salt")], [term("or")]], []),
        ("„red sea“ salt OR tid*", [[term("red sea")], [term("salt"), term("tid", is_prefix=True)]], []),
        ('Title:"red sea" creator: x', [[term("red sea", "^")], [term("x", "@")]], []),
        ('sea -red NOT "dead sea" - salt', [[term("sea")], [term("salt")]], [term("red"), term("dead sea")]),
        ("Tides--Wales a*", [[term("tides wales")], [term("a")]], []),
        ('"open (quote', [[term("open")], [term("quote")]], []),
        ("NOT Portland OR", [[term("not")], [term("portland")], [term("or")]], []),
        ("title:", [[term("title")]], []),
        ('* "" ()', [], []),
    ],
)
def test_operators_are_read_and_the_rest_is_words(text, groups, excluded):
    assert parse(text) == Query(tuple(map(tuple, groups)), tuple(excluded))

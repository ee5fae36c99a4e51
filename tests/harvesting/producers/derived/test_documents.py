import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from datasets.history.states import State
from datasets.records.incoming import Incoming, pack
from harvesting.producers.derived.documents import OAI, as_xml, enveloped
from harvesting.producers.derived.ids import IdTemplate
from harvesting.producers.derived.versions import as_file


def envelope(content, identifier="a&b"):
    [packed] = pack([Incoming(identifier, content, about=(f'<about xmlns="{OAI}"><rights xmlns="urn:r"/></about>',))])
    state = State(1, "2024", ["maps"], packed.digest, None, packed.about, packed.frame)
    return etree.fromstring(enveloped(identifier, state, as_xml(content)))


@pytest.mark.parametrize(
    ("content", "tag"),
    [
        (b"<r/>", "r"),
        (b'<r xmlns="urn:r"/>', "{urn:r}r"),
        (b"<r\n a='xmlns=\"x\" >' xmlns = 'urn:r'/>", "{urn:r}r"),
        (b"<r a=\" xmlns='x'\"/>", "r"),
        (b'<?xml version="1.0"?><!-- <x> -->\n<p:r xmlns:p="urn:p"><t/></p:r>', "{urn:p}r"),
        (b"<!DOCTYPE r><r/>", "r"),
        (b'{"t": "1"}', "record"),
    ],
)
def test_an_envelope_leaves_each_element_in_its_own_namespace(content, tag):
    header, metadata, about = envelope(content)
    assert [(each.tag, each.text) for each in header] == [
        (f"{{{OAI}}}{name}", text) for name, text in (("identifier", "a&b"), ("datestamp", "2024"), ("setSpec", "maps"))
    ]
    assert (metadata[0].tag, about.tag) == (tag, f"{{{OAI}}}about")
    assert {each.tag for each in metadata[0]} <= {"t"}


@given(
    st.text("ab-:", min_size=1),
    st.text("ab-", min_size=1),
    st.sampled_from(["{id}", "{dataset}-{id}", "a{id}:{dataset}"]),
)
def test_a_derived_id_leads_back_to_the_inputs(identifier, dataset, text):
    made = text.replace("{dataset}", dataset).replace("{id}", identifier)
    assert IdTemplate.checked(text).ids_in(dataset, [made]) == {made: identifier}


def test_text_that_was_typed_declares_the_encoding_that_it_is_stored_in():
    typed = '\ufeff<?xml version="1.0" encoding="ISO-8859-1"?><r>é€</r>'
    assert etree.fromstring(as_file(typed)).text == "é€"

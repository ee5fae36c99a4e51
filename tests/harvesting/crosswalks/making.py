"""Small stylesheets, schemas and recipes."""

from xml.sax.saxutils import quoteattr

from harvesting.crosswalks import engine
from harvesting.crosswalks.bundles import Bundle
from harvesting.crosswalks.recipes import Recipe

XSLT = 'xmlns:xsl="http://www.w3.org/1999/XSL/Transform"'
XS = 'xmlns:xs="http://www.w3.org/2001/XMLSchema"'
SCH = 'xmlns="http://purl.oclc.org/dsdl/schematron"'
RNG = 'xmlns="http://relaxng.org/ns/structure/1.0"'


def module(top, version="3.0"):
    return f'<xsl:stylesheet version="{version}" {XSLT} {XS} exclude-result-prefixes="xs">{top}</xsl:stylesheet>'


def stylesheet(body, top="", version="3.0"):
    return module(f'{top}<xsl:template match="/">{body}</xsl:template>', version)


def value(xpath):
    return f"<o><xsl:value-of select={quoteattr(xpath)}/></o>"


def encoded(files):
    return {name: text.encode() if isinstance(text, str) else text for name, text in files.items()}


def bundle(main, others=None, name="main.xsl"):
    return Bundle(name, encoded({name: main, **(others or {})}))


def recipe(main, others=None, **params):
    return Recipe(bundle(main, others), params=params)


def validating(schema, others=None, name="schema.xml"):
    return Recipe(None, (bundle(schema, others, name),))


def run(recipe, *documents, seconds=30):
    return engine.run(recipe, [document.encode() for document in documents], seconds)


def output(recipe, document="<r/>"):
    [outcome] = run(recipe, document)
    assert not outcome.problems
    return outcome.content and outcome.content.decode()


def problem(recipe, document="<r/>"):
    [outcome] = run(recipe, document)
    [found] = outcome.problems
    return found


def write(folder, files):
    for name, content in encoded(files).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder

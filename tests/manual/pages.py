"""The pages that are made from the code: from the parsers, the settings' docstrings and the OpenAPI schema."""

import argparse
import ast
import re
from itertools import chain

from django.core.management import load_command_class
from drf_spectacular.generators import SchemaGenerator

from harvestsite.cli import HELP
from tests.support.site import ROOT

DOCS = ROOT / "docs"
GENERATED = "<!-- Made by `./run dev python -m tests.manual`. Change the code, not this page. -->"


def page(title, introduction, lines):
    return "\n".join([f"# {title}", "", GENERATED, "", introduction, *lines]) + "\n"


def commands_by_topic():
    """As `help` lists them."""
    topics = {}
    for topic, listed in re.findall(r"^(\w.*)\n((?:  .*\n)+)", HELP, re.M):
        uses = re.findall(r"^  (.+?)(?:  |$)", listed, re.M)
        names = (part.split()[0] for use in uses for part in use.split(", "))
        topics[topic] = list(dict.fromkeys(name for name in names if name != "import"))
    return topics


def parsers_of(name):
    """The command's parser and those of its subcommands, each with its name and what it does."""
    parser = load_command_class("harvestsite", name.replace("-", "_")).create_parser("harvestsite", name)
    yield name, parser.description, parser
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for choice in action._choices_actions:
                yield (
                    f"{name} {choice.dest}",
                    f"{choice.help[0].upper()}{choice.help[1:]}.",
                    action.choices[choice.dest],
                )


def commands():
    lines, explained_under = [], {}
    for topic, names in commands_by_topic().items():
        lines += ["", f"## {topic}"]
        for name, purpose, parser in chain.from_iterable(map(parsers_of, names)):
            lines += _command(name, purpose, parser, explained_under)
    introduction = (
        "In a checkout, `./run` stands for `harvestsite`. With `--json`, a command prints one JSON object and nothing "
        "else.\nWrong usage exits with 2, and Ctrl-C with 130. A switch that is saved also has a `--no-` form."
    )
    return page("Commands", introduction, lines)


def _command(name, purpose, parser, explained_under):
    words = parser._get_formatter()
    usage, entries, as_elsewhere = [name], [], {}
    for action in parser._actions:
        is_ours = action.help != argparse.SUPPRESS and action.dest not in ("help", "skip_checks")
        if not is_ours or isinstance(action, argparse._SubParsersAction):
            continue
        flag = action.option_strings[0] if action.option_strings else ""
        value = words._format_args(action, action.dest.upper()) if action.nargs != 0 else ""
        written = f"{flag} {value}".strip()
        if not flag:
            usage.append(written)
        elif action.dest == "json" or not action.help:
            usage.append(written if action.required else f"[{written}]")
        elif explained_under.setdefault((flag, action.help), name) != name:
            as_elsewhere.setdefault(explained_under[flag, action.help], []).append(f"`{flag}`")
        else:
            entries.append(f"- `{written}`: {_as_text(words._expand_help(action))}")
    entries += [f"- As for `{other}`: {', '.join(flags)}" for other, flags in as_elsewhere.items()]
    return ["", f"### `{' '.join(usage)}`", "", _as_text(purpose), *([""] if entries else []), *entries]


def _as_text(help):
    """What Markdown would take for emphasis or a formula is escaped, outside code."""
    return re.sub(r"`[^`]*`|([*$])", lambda found: f"\\{found[1]}" if found[1] else found[0], help)


SETTINGS = {
    "The site": ("environment", "database", "site", "logins", "mail", "logs"),
    "Workers": ("broker",),
    "Harvests": ("network", "harvesting"),
    "Solr and publishing": ("search", "publishing"),
    "Deposits": ("ingest",),
}


def variables_in(module):
    """Each variable that the module reads, with its default and the docstring that follows."""
    body = ast.parse((ROOT / f"harvestsite/settings/{module}.py").read_text()).body
    for statement, following in zip(body, [*body[1:], None], strict=True):
        if not isinstance(statement, ast.Assign | ast.AnnAssign):
            continue
        for call in ast.walk(statement):
            reader = ast.unparse(call.func) if isinstance(call, ast.Call) else ""
            if re.fullmatch(r"path|os\.environ\.get|env\.\w+", reader):
                name, default = [*(getattr(each, "value", None) for each in call.args), None][:2]
                default = default if isinstance(default, str | int | float) else ""
                is_explained = isinstance(following, ast.Expr) and isinstance(following.value, ast.Constant)
                prefix = "" if reader == "os.environ.get" else "HARVESTSITE_"
                yield prefix + name, default, following.value.value if is_explained else ""
                break


def settings():
    lines = []
    for topic, modules in SETTINGS.items():
        lines += ["", f"## {topic}", ""]
        for name, default, meaning in chain.from_iterable(map(variables_in, modules)):
            if meaning:
                lines.append(f"- `{name}`{f' ({default})' if default != '' else ''}: {meaning}")
    introduction = (
        "Each is an environment variable, with its default in brackets. A blank one counts as unset.\n"
        "A command that finds Harvestsite running works with the settings that it was started with."
    )
    return page("Settings", introduction, lines)


MOST_KEYS = 20
"""A body with more is a dataset's settings, which the page of commands has."""


def _route(operation, schema):
    needs = re.findall(r"`\w+\.(\w+)`", operation["description"].partition("\n\nNeeds ")[2])
    takes = [each["name"] for each in operation.get("parameters", ()) if each["in"] == "query"]
    for content in operation.get("requestBody", {}).get("content", {}).values():
        body = schema["components"]["schemas"].get(content["schema"].get("$ref", "").rpartition("/")[2], {})
        takes += body.get("properties", {})
    takes = [f"`{name}`" for name in dict.fromkeys(takes) if name not in ("cursor", "limit")]
    text = operation["summary"] + (f" (`{'`, `'.join(needs)}`)." if needs else ".")
    if takes:
        text += f" Takes {', '.join(takes) if len(takes) <= MOST_KEYS else 'the flags of its command'}."
    return text


def routes():
    by_tag = {}
    schema = SchemaGenerator().get_schema(public=True)
    for path, operations in schema["paths"].items():
        for method, operation in operations.items():
            line = f"- `{method.upper()} {path.removeprefix('/api/')}`: {_route(operation, schema)}"
            by_tag.setdefault(operation["tags"][0], []).append(line)
    lines = []
    for tag in dict.fromkeys([*(tag["name"] for tag in schema["tags"]), *by_tag]):
        lines += ["", f"## {tag[0].upper()}{tag[1:]}", "", *by_tag[tag]]
    introduction = (
        "Paths are under `/api/` unless they begin with a slash, and the permissions that each needs are in brackets.\n"
        "A running site describes every parameter and key at `/api/docs/`. [The API](api.md) has the conventions."
    )
    return page("Routes", introduction, lines)


PAGES = {"commands.md": commands, "settings.md": settings, "routes.md": routes}

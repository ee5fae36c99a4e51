"""The child's life: it confines itself, compiles, and answers requests until its input ends."""

import encodings.utf_8_sig  # noqa: F401 (no module can be read later)
import fcntl
import json
import os
import signal
from pathlib import Path
from typing import BinaryIO

from harvesting.crosswalks.child import confinement
from harvesting.crosswalks.child.plans import LENGTH, OUT_OF_MEMORY, PLAN, REPLY, REQUEST, Plan, Reply
from harvesting.crosswalks.child.records import Pipeline
from harvesting.crosswalks.child.saxon import Saxon
from harvesting.crosswalks.child.wording import CompileError

_NO_LANDLOCK = (
    "This kernel has no Landlock, so only checks on the stylesheet keep it from reading files outside its bundle. "
    "Run Linux 5.13 or later with Landlock enabled, or let only people whom you trust change crosswalks."
)
_NO_SECCOMP = "seccomp cannot be used here, so the kernel does not keep a stylesheet from every kind of network."


def main(lifeline: int, errors: int, memory: int, landlock: int) -> None:
    _die_with_parent(lifeline)
    requests = os.fdopen(0, "rb")
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    try:
        pipeline, warnings = _start(errors, memory, bool(landlock))
        _send(replies, Reply.READY, b"", warnings)
        while head := requests.read(REQUEST.size):
            count, share_tables = REQUEST.unpack(head)
            documents = [requests.read(*LENGTH.unpack(requests.read(LENGTH.size))) for _ in range(count)]
            waiting = pipeline.begin(documents, share_tables)[::-1]
            _send(replies, Reply.BEGUN)
            while waiting:
                content, problems, notes = pipeline.run(waiting.pop())
                _send(replies, Reply.OUTCOME, content, (problems, notes) if problems or notes else None)
    except CompileError as refusal:
        _send(replies, Reply.REFUSED, b"", str(refusal))
    except MemoryError:
        os._exit(OUT_OF_MEMORY)
    os._exit(0)


def _die_with_parent(lifeline: int) -> None:
    """The kernel sends SIGIO when the pipe's other end closes, which ends even an endless template.

    PR_SET_PDEATHSIG would also fire when only the thread that started this process ends.
    """
    signal.signal(signal.SIGIO, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGIO])
    fcntl.fcntl(lifeline, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC | os.O_NONBLOCK)


def _start(errors: int, memory: int, landlock: bool) -> tuple[Pipeline, list[str]]:
    plan: Plan = json.loads(Path(PLAN).read_bytes())
    stylesheets = [each for each in (plan["stylesheet"], *(rules["stylesheet"] for rules in plan["rules"])) if each]
    confinement.limit_resources(memory)
    saxon = Saxon(errors) if any(stylesheet["saxon"] for stylesheet in stylesheets) else None
    warnings = []
    if not (landlock and confinement.read_only_here()):
        warnings.append(_NO_LANDLOCK)
        for unguarded in filter(None, (stylesheet["unguarded"] for stylesheet in stylesheets)):
            raise CompileError(
                f"{unguarded} could read files outside the bundle, and this kernel has no Landlock to prevent it. "
                "Do without it, or run Linux 5.13 or later with Landlock enabled."
            )
    if not confinement.no_sockets_or_writing():
        warnings.append(_NO_SECCOMP)
    return Pipeline(plan, saxon), warnings


def _send(replies: BinaryIO, kind: Reply, content: bytes = b"", more: object = None) -> None:
    text = b"" if more is None else json.dumps(more).encode()
    replies.write(REPLY.pack(kind, len(content), len(text)) + content + text)
    replies.flush()

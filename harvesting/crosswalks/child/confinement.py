"""Has the kernel take from this process all that running a stylesheet does not need."""

import ctypes
import errno
import os
import resource
import struct
import sys

_LANDLOCK_CREATE, _LANDLOCK_ADD, _LANDLOCK_RESTRICT = 444, 445, 446
_READ_FILE = 1 << 2
_READ_FOLDER = 1 << 3
_FILE_RIGHTS = {1: 13, 2: 14, 3: 15, 4: 15}
"""How many each version of Landlock knows. Later ones know 16, or more."""
_NO_NEW_PRIVILEGES = 38

_MACHINES = {"x86_64": (0, 0xC000003E), "aarch64": (1, 0xC00000B7)}
"""The column of the tables below, and the kernel's name for the calling convention."""
_SECCOMP = (317, 277)
_OPEN = (2, None)
_OPENAT = (257, 56)
_DENIED = {
    "socket": (41, 198),
    "socketpair": (53, 199),
    "io_uring_setup": (425, 425),
    "execve": (59, 221),
    "execveat": (322, 281),
    "kill": (62, 129),
    "ptrace": (101, 117),
    "process_vm_readv": (310, 270),
    "process_vm_writev": (311, 271),
    "openat2": (437, 437),
    "open_by_handle_at": (304, 265),
    "creat": (85, None),
    "truncate": (76, 45),
    "rename": (82, None),
    "renameat": (264, 38),
    "renameat2": (316, 276),
    "mkdir": (83, None),
    "mkdirat": (258, 34),
    "mknod": (133, None),
    "mknodat": (259, 33),
    "rmdir": (84, None),
    "link": (86, None),
    "linkat": (265, 37),
    "symlink": (88, None),
    "symlinkat": (266, 36),
    "unlink": (87, None),
    "unlinkat": (263, 35),
    "chmod": (90, None),
    "fchmodat": (268, 53),
    "chown": (92, None),
    "lchown": (94, None),
    "fchownat": (260, 54),
}
_LOAD, _IF_EQUAL, _IF_AT_LEAST, _IF_ANY_BIT, _RETURN = 0x20, 0x15, 0x35, 0x45, 0x06
_ALLOW = 0x7FFF0000
_DENY = 0x00050000 | errno.EACCES
_X32_CALLS = 0x40000000

_libc = ctypes.CDLL(None, use_errno=True)


def _call(number: int, *arguments: int | bytes | None) -> int:
    words = (ctypes.c_long(value) if isinstance(value, int) else value for value in (number, *arguments))
    return int(_libc.syscall(*words))


def _keep_privileges_low() -> bool:
    return sys.platform == "linux" and not _libc.prctl(_NO_NEW_PRIVILEGES, *map(ctypes.c_ulong, (1, 0, 0, 0)))


def limit_resources(memory: int) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    # Not the address space, of which Saxon reserves 32 GB.
    _, most = resource.getrlimit(resource.RLIMIT_DATA)
    if sys.platform == "linux" and (most == resource.RLIM_INFINITY or most > memory):
        resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))


def read_only_here() -> bool:
    """Landlock: no file but those under the working folder, and no TCP. Returns whether the kernel has it."""
    if not _keep_privileges_low() or (version := _call(_LANDLOCK_CREATE, None, 0, 1)) < 1:
        return False
    files = (1 << _FILE_RIGHTS.get(version, 16)) - 1
    tcp = 0b11 if version >= 4 else 0
    others = 0b11 if version >= 6 else 0
    ruleset = _call(_LANDLOCK_CREATE, struct.pack("=QQQ", files, tcp, others), 24, 0)
    here = os.open(".", os.O_RDONLY)
    rule = struct.pack("=Qi", _READ_FILE | _READ_FOLDER, here)
    if ruleset < 0 or _call(_LANDLOCK_ADD, ruleset, 1, rule, 0) or _call(_LANDLOCK_RESTRICT, ruleset, 0):
        raise OSError(ctypes.get_errno(), "The kernel has Landlock, but did not apply it")
    os.close(here)
    os.close(ruleset)
    return True


def no_sockets_or_writing() -> bool:
    """seccomp, for all threads: no socket of any kind, no change to a file, no other program."""
    if os.uname().machine not in _MACHINES or sys.maxsize < 2**32 or not _keep_privileges_low():
        return False
    column, convention = _MACHINES[os.uname().machine]
    deny = (_RETURN, 0, 0, _DENY)
    allow = (_RETURN, 0, 0, _ALLOW)
    program = [(_LOAD, 0, 0, 4), (_IF_EQUAL, 1, 0, convention), deny]
    program += [(_LOAD, 0, 0, 0), (_IF_AT_LEAST, 0, 1, _X32_CALLS), deny]
    for numbers in _DENIED.values():
        number = numbers[column]
        if number is not None:
            program += [(_IF_EQUAL, 0, 1, number), deny]
    writing = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC
    for number, flags_at in ((_OPEN[column], 24), (_OPENAT[column], 32)):
        if number is not None:
            program += [(_IF_EQUAL, 0, 4, number), (_LOAD, 0, 0, flags_at), (_IF_ANY_BIT, 0, 1, writing), deny, allow]
    program.append(allow)
    code = ctypes.create_string_buffer(b"".join(struct.pack("=HBBI", *step) for step in program))
    return not _call(_SECCOMP[column], 1, 1, struct.pack("HP", len(program), ctypes.addressof(code)))

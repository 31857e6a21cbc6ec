import ast
import multiprocessing
import re
import sys
from pathlib import Path

import pytest

from brainswitch.core import posix

ROOT = Path(__file__).parents[2]
NOT_ON_WINDOWS = re.compile(
    r"""(termios|tty|pty|fcntl|resource|pwd|grp|syslog|readline|curses|select|posix)(\..*)?
    |os\.(open|read|write|p(read|write)\w*|(read|write)v|pipe2|openpty|ttyname|fork\w*|kill\w*|wait[34i]?d?|nice|sched_\w+
        |[gs]etpriority|[gs]et(e|res?)?[ugs]id|[gs]etpg\w+|[gs]et_blocking|uname|getloadavg|sysconf|f?statvfs|mkfifo
        |symlink|[fl]?chown|fchmod|f?datasync|sync|lockf|posix_\w+|register_at_fork|O_\w+|SCHED_\w+)
    |signal\.(SIG(?!INT$|TERM$|_)\w+|alarm|pause|[gs]etitimer|pthread_\w+|sig(wait|timed|interrupt|pending)\w*)
    |socket\.(AF_UNIX|TCP_QUICKACK|MSG_DONTWAIT|MSG_NOSIGNAL|SO_REUSEPORT)
    |time\.(clock_\w+|CLOCK_\w+|tzset)|mmap\.(PROT|MAP|MADV)_\w+|ctypes\.CDLL
    |.*\.(symlink_to|mlockall|madvise|add_signal_handler|sendmsg|recvmsg)
    |=(preexec_fn|pass_fds|start_new_session|dir_fd)|'fork(server)?'""",
    re.VERBOSE,
)
# Windows allows os.write on plain files, and the faults only wrap what others call.
ALLOWED = {
    "drivers/files/formats/mending.py": {".symlink_to"},  # It copies the file where links are refused.
    "drivers/files/": {"os.write"},
    "hil/faults/host.py": {"os.write"},
    "hil/faults/port.py": {"os.open"},
}


def names(node):
    match node:
        case ast.Import():
            return [alias.name for alias in node.names]
        case ast.ImportFrom():
            return [f"{node.module}.{alias.name}" for alias in node.names]
        case ast.Attribute(value=ast.Name(id="os" | "signal" | "socket" | "time" | "mmap" | "ctypes" as module)):
            return [f"{module}.{node.attr}"]
        case ast.Attribute():
            return [f".{node.attr}"]
        case ast.keyword():
            return [f"={node.arg}"]
        case ast.Constant(value=str()):
            return [repr(node.value)] if node.value.isalpha() else []
    return []


def posix_uses(source):
    return {name for node in ast.walk(ast.parse(source)) for name in names(node) if NOT_ON_WINDOWS.fullmatch(name)}


def test_only_one_module_uses_what_windows_lacks():
    found = {}
    for folder in ("app", "core", "drivers", "firmware_bridge", "hil"):
        for path in (ROOT / folder).rglob("*.py"):
            name = path.relative_to(ROOT).as_posix()
            allowed = next((uses for start, uses in ALLOWED.items() if name.startswith(start)), set())
            if uses := posix_uses(path.read_text(encoding="utf-8")) - allowed:
                found[name] = uses
    assert found.pop("core/posix.py")
    assert found == {}


@pytest.mark.parametrize(
    "source",
    [
        "def late():\n    import termios",
        "from os import geteuid",
        "from fcntl import flock",
        "os.read(3, 1)",
        "signal.SIGHUP",
        "get_context('forkserver')",
        "Path('a').symlink_to('b')",
        "Popen([], preexec_fn=f)",
    ],
)
def test_the_scan_sees(source):
    assert posix_uses(source)


@pytest.mark.parametrize("system", ["win32", "darwin"])
def test_other_systems_refuse_real_time_with_the_error_that_a_session_survives(monkeypatch, system):
    monkeypatch.setattr(sys, "platform", system)
    for take in (lambda: posix.raise_priority(1), posix.lock_memory, lambda: posix.pin_to_cpu(0)):
        with pytest.raises(OSError, match="no such call"):
            take()


def test_workers_are_spawned_where_there_is_no_fork_server(monkeypatch):
    monkeypatch.setattr(multiprocessing, "get_all_start_methods", lambda: ["spawn"])
    assert posix.worker_context("json").get_start_method() == "spawn"

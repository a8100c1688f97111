"""Processes of hopnet and of pytest-xdist, forked from an interpreter that has done their imports.

Starting Python and importing is most of what a short command or a live worker costs. `Popen` here
asks a *template* process for a fork instead. The fork is a true child of the caller, with the
arguments, environment, folder and descriptors that it would have had, and it ends as Python does.
Any other Python program gets a template with only the libraries, and other commands start as usual.

This file is also the template's program, so it imports nothing but the standard library.
"""

import ctypes
import fcntl
import gc
import inspect
import os
import pickle
import resource
import runpy
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.machinery import PathFinder
from types import ModuleType

ROOT = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
LIBRARIES = [
    "asyncio",
    "matplotlib.backends.backend_agg",
    "matplotlib.figure",
    "msgpack",
    "networkx",
    "pydantic.root_model",
    "pydantic.type_adapter",
    "pytest",
    "rich.progress",
    "typer",
]
IMPORTS = {
    "libraries": LIBRARIES,
    "worker": ["hopnet.live.worker", "hopnet.protocols.cha", "hopnet.protocols.healing_tree"],
    # Not launcher.cli, which looks at the terminal as it is imported.
    "launcher": [
        *LIBRARIES,
        "hopnet.protocols.cha",
        "hopnet.sim",
        "launcher.check",
        "launcher.cluster.live_run",
        "launcher.deploy.commands",
    ],
    "xdist": [
        "hypothesis.strategies",
        "jupyter_client",
        "launcher.api",
        "matplotlib.figure",
        "networkx",
        "pandas",
        "playwright.sync_api",
        "pytest",
        "scipy.stats",
    ],
}
_XDIST = "import sys;exec(eval(sys.stdin.readline()))"
# How a command line goes on after `python`, and the template for it.
PROGRAMS = {
    ("-Pm", "hopnet.live.worker"): "worker",
    ("-m", "launcher"): "launcher",
    ("-P", "-m", "launcher"): "launcher",
    ("-P", "-c", "from launcher.sweep.pool import serve; serve()"): "launcher",
    ("-u", "-c", _XDIST): "xdist",
    ("-u", "-B", "-c", _XDIST): "xdist",
}
_WITHOUT_A_POOL = ([], ["node"], ["run"], ["serve"], ["watch"])  # commands
_CLONE_NEWNET = 0x40000000
_PR_SET_CHILD_SUBREAPER, _PR_GET_CHILD_SUBREAPER = 36, 37
_LONGEST_REQUEST = 2**18
_Popen = subprocess.Popen
_templates = {}
_one_at_a_time = threading.Lock()


@contextmanager
def templates(*names):
    """Keep the templates running. Each does its imports when it is first asked for a fork."""
    processes = []
    for name in names if sys.platform == "linux" else ():
        _templates[name], theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs:
            environment = os.environ | {"PYTHONPATH": ROOT}
            command = [sys.executable, "-P", __file__, name]
            processes.append(_Popen(command, stdin=theirs, env=environment, start_new_session=True))
    try:
        yield
    finally:
        while _templates:
            _templates.popitem()[1].close()
        for process in processes:
            process.kill()
            process.wait()


class Popen(_Popen):
    def _execute_child(self, *arguments):
        given = inspect.signature(super()._execute_child).bind(*arguments).arguments
        template, request = _request(**given)
        if not template:
            return super()._execute_child(*arguments)
        streams = (given["p2cread"], given["c2pwrite"], given["errwrite"])
        descriptors = {at: at if ours == -1 else ours for at, ours in enumerate(streams)}
        descriptors |= {each: each for each in given["pass_fds"]}
        self.pid = _ask(template, request | {"numbers": [*descriptors]}, descriptors.values())
        self._child_created = True
        pipes = ("p2cread", "p2cwrite", "c2pread", "c2pwrite", "errread", "errwrite")
        self._close_pipe_fds(*(given[end] for end in pipes))


def _program(words):
    """The words that say what Python is to run, if that is a module or a string of code."""
    for length in range(2, min(4, len(words)) + 1):
        program = tuple(words[:length])
        if program in PROGRAMS or program[:-1] in (("-m",), ("-c",), ("-P", "-m"), ("-P", "-c")):
            return program
    return None


def _request(args, cwd, env, preexec_fn, start_new_session, process_group, **_):
    """The template for this command and what to tell it, if a fork can stand in for it."""
    if preexec_fn or process_group != -1 or not isinstance(args, list | tuple):
        return None, None
    words, network = [*map(os.fsdecode, args)], None
    if words[0] == "nsenter" and words[1].startswith("--net="):
        network, words = words[1].removeprefix("--net="), words[2:]
    python, *words = words
    if python != sys.executable or not (program := _program(words)):
        return None, None
    cwd, env = os.path.abspath(cwd or "."), dict(os.environ if env is None else env)
    path = [] if program[0].startswith("-P") else [cwd]
    path += [os.path.join(cwd, each) for each in env.get("PYTHONPATH", "").split(":") if each]
    template = PROGRAMS.get(program, "libraries")
    for package in ("hopnet", "launcher"):
        found = PathFinder.find_spec(package, [*path, ROOT])
        if found.origin != os.path.join(ROOT, package, "__init__.py"):
            template = "libraries"  # another version, or a project's own module of that name
    return _templates.get(template), {
        "program": program,
        "arguments": words[len(program) :],
        "cwd": cwd,
        "env": env,
        "path": path,
        "network": network,
        "new_session": start_new_session,
        "open_files": resource.getrlimit(resource.RLIMIT_NOFILE),
    }


def _ask(template, request, descriptors):
    """The template makes an orphan, which this process adopts and so can wait for."""
    prctl, before = ctypes.CDLL(None).prctl, ctypes.c_int()
    with _one_at_a_time:
        prctl(_PR_GET_CHILD_SUBREAPER, ctypes.byref(before), 0, 0, 0)
        prctl(_PR_SET_CHILD_SUBREAPER, ctypes.c_ulong(1), 0, 0, 0)
        try:
            socket.send_fds(template, [pickle.dumps(request)], list(descriptors))
            answer = template.recv(32)
        finally:
            prctl(_PR_SET_CHILD_SUBREAPER, ctypes.c_ulong(before.value), 0, 0, 0)
    assert answer, "the template has ended"
    return int(answer)


def _serve(channel, imports):
    """Fork for each request. Only the forks return, each with its request and descriptors."""
    gc.disable()
    while True:
        message, descriptors, _, _ = socket.recv_fds(channel, _LONGEST_REQUEST, 16)
        if not message:
            os._exit(0)
        for module in imports:
            with suppress(ImportError):  # for the fork to find, if it needs the module
                import_module(module)
        gc.freeze()  # or each fork's collector would touch, and so copy, every page
        if middle := os.fork():
            os.waitpid(middle, 0)
            for descriptor in descriptors:
                os.close(descriptor)
            continue
        parent = os.getpid()
        if os.fork():
            os._exit(0)
        request = pickle.loads(message)
        if request["new_session"]:
            os.setsid()
        while os.getppid() == parent:
            time.sleep(0.001)
        channel.send(b"%d" % os.getpid())
        channel.close()
        gc.enable()
        return request, descriptors


def _become(descriptors, numbers, program, arguments, cwd, env, path, network, open_files, **_):
    if network:
        with open(network) as namespace:
            if ctypes.CDLL(None).setns(namespace.fileno(), _CLONE_NEWNET):
                sys.exit(f"cannot enter {network}")
    resource.setrlimit(resource.RLIMIT_NOFILE, open_files)
    # A descriptor may have arrived under the number that another is to have.
    aside = [fcntl.fcntl(each, fcntl.F_DUPFD, max(numbers) + 1) for each in descriptors]
    for descriptor in descriptors:
        os.close(descriptor)
    for descriptor, number in zip(aside, numbers, strict=True):
        os.dup2(descriptor, number)
        os.close(descriptor)
    sys.stdin = sys.__stdin__ = os.fdopen(0, closefd=False)
    sys.stdout = sys.__stdout__ = os.fdopen(1, "w", closefd=False)
    sys.stderr = sys.__stderr__ = os.fdopen(2, "w", 1, errors="backslashreplace", closefd=False)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    sys.path[:] = dict.fromkeys([*path, *sys.path[1:], ROOT])
    sys.argv[:] = [program[-2], *arguments]
    if program[-2] == "-c":
        sys.modules["__main__"] = main = ModuleType("__main__")
        exec(program[-1], vars(main))
    else:
        sys.modules.pop("hopnet.live.worker", None)  # imported only for what it imports
        runpy.run_module(program[-1], run_name="__main__", alter_sys=True)


def _main(name):
    channel = socket.socket(fileno=os.dup(0))
    request, descriptors = _serve(channel, IMPORTS[name])
    if name == "launcher" and request["arguments"][:1] not in _WITHOUT_A_POOL:
        # It may start a pool of workers, for which a copy of itself is the template.
        ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        if os.fork():
            theirs.close()
            _templates[name], subprocess.Popen = ours, Popen
        else:
            ours.close()
            for descriptor in descriptors:
                os.close(descriptor)
            request, descriptors = _serve(theirs, [])
    _become(descriptors, **request)


if __name__ == "__main__":
    _main(sys.argv[1])

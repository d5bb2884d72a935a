"""With this folder on PYTHONPATH, every Python process lacks what it would lack on Windows."""

import fcntl
import os
import select
import signal
import stat
import subprocess
import time

_pipe, _select, _popen, _fcntl = os.pipe, select.select, subprocess.Popen.__init__, fcntl.fcntl
_SET_PIPE_SIZE = fcntl.F_SETPIPE_SZ


def small_pipe():
    reading, writing = _pipe()
    _fcntl(writing, _SET_PIPE_SIZE, 4096)
    return reading, writing


def select_on_sockets(reading, writing, errors, timeout=None):
    fds = [fd if isinstance(fd, int) else fd.fileno() for fd in (*reading, *writing, *errors)]
    if not fds or not all(stat.S_ISSOCK(os.fstat(fd).st_mode) for fd in fds):
        raise OSError(10038, "An operation was attempted on something that is not a socket")
    return _select(reading, writing, errors, timeout)


def popen(self, *args, **options):
    assert not options.get("pass_fds"), "pass_fds not supported on Windows."
    _popen(self, *args, **options)


def coarse(clock):
    return lambda: clock() // 0.015625 * 0.015625


os.pipe, select.select, subprocess.Popen.__init__ = small_pipe, select_on_sockets, popen
time.time, time.monotonic = coarse(time.time), coarse(time.monotonic)
del os.mkfifo, os.geteuid, os.set_blocking, os.killpg, os.tcgetpgrp
del signal.SIGHUP, signal.pthread_kill, select.PIPE_BUF


class NoUnixModules:
    """Refuses them to our own code. Libraries choose by `os.name`, which cannot be changed."""

    def __init__(self):
        import builtins

        self._import, builtins.__import__ = builtins.__import__, self

    def __call__(self, name, globals=None, *args, **options):
        ours = str((globals or {}).get("__name__")).startswith("hil")
        if ours and name in ("fcntl", "termios", "tty", "pty", "resource", "pwd", "grp"):
            raise ModuleNotFoundError(name)
        return self._import(name, globals, *args, **options)


NoUnixModules()

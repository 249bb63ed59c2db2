"""A private PostgreSQL server on loopback, for tests and benchmarks."""

import contextlib
import itertools
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import psycopg


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def programs():
    """The folder of initdb and pg_ctl, if they are installed."""
    found = [shutil.which("initdb"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))]
    return next((Path(path).resolve().parent for path in found if path), None)


@contextlib.contextmanager
def running():
    """Yields a function that makes a new database and returns its URL."""
    port, numbers = free_port(), itertools.count()
    # PostgreSQL refuses to run as root.
    user = "postgres" if hasattr(os, "geteuid") and os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def run(program, *arguments):
            command = [programs() / program, "-D", f"{folder}/data", *arguments]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL, user=user, cwd=folder)

        def new_database():
            name = f"test{next(numbers)}"
            with psycopg.connect(f"{url}/postgres", autocommit=True) as connection:
                connection.execute(f"CREATE DATABASE {name}")
            return f"{url}/{name}"

        def kill_and_restart():
            """Kill all its processes, as a power cut would, and let it recover from its log."""
            first = int(Path(folder, "data", "postmaster.pid").read_text().split()[0])
            os.kill(first, signal.SIGSTOP)  # so that it starts no more
            children = Path(f"/proc/{first}/task/{first}/children")
            for pid in [
                *map(int, children.read_text().split() if children.exists() else ()),
                first,
            ]:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            time.sleep(1)
            Path(folder, "data", "postmaster.pid").unlink()  # its owner may linger as a zombie
            run("pg_ctl", "start", "-w", "-l", f"{folder}/log", "-o", options)

        new_database.kill_and_restart = kill_and_restart
        url = f"postgresql://mpe@127.0.0.1:{port}"
        run("initdb", "-U", "mpe", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
        options = f"-p {port} -h 127.0.0.1 -c unix_socket_directories="
        run("pg_ctl", "start", "-w", "-l", f"{folder}/log", "-o", options)
        try:
            yield new_database
        finally:
            run("pg_ctl", "stop", "-m", "immediate")

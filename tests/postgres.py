"""A PostgreSQL server on loopback, in a scratch folder, from the programs of Debian's package."""

import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path
from urllib.parse import quote

import pytest

PASSWORD = "s3cr@t/w:rd"


class Server:
    def __enter__(self):
        pytest.importorskip("psycopg")
        found = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")), shutil.which("initdb")]
        if not any(found):
            pytest.skip("needs PostgreSQL, which is not installed")
        self._programs = Path(next(filter(None, found))).parent
        # It refuses to run as root, and pytest's own folders are closed to other users.
        self._user = "postgres" if os.name == "posix" and os.geteuid() == 0 else None
        self._folder = Path(tempfile.mkdtemp())
        (self._folder / "password").write_text(PASSWORD)
        if self._user:
            shutil.chown(self._folder, self._user)
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        login = ("-U", "operator", "-A", "scram-sha-256", "--pwfile", "password")
        self._run("initdb", "-D", "data", "-E", "UTF8", "--no-locale", "--no-sync", *login)
        with (self._folder / "data" / "postgresql.conf").open("a") as settings:
            settings.write(
                f"listen_addresses = '127.0.0.1'\nport = {self.port}\n"
                "unix_socket_directories = ''\nfsync = off\njit = off\ntimezone = 'Europe/Vienna'\n"
            )
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._folder)

    def start(self):
        self._run("pg_ctl", "-D", "data", "-l", "log", "-w", "start")

    def stop(self):
        self._run("pg_ctl", "-D", "data", "-m", "fast", "-w", "stop")

    def url(self, password=None):
        password = quote(PASSWORD, safe="") if password is None else password
        return (
            f"postgresql://operator{':' * bool(password)}{password}@127.0.0.1:{self.port}/postgres"
        )

    def connect(self, autocommit=True):
        import psycopg

        return psycopg.connect(self.url(), autocommit=autocommit)

    def _run(self, program, *arguments):
        command = [self._programs / program, *arguments]
        subprocess.run(
            command, cwd=self._folder, user=self._user, check=True, capture_output=True, timeout=120
        )

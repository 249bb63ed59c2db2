import contextlib
import threading
from dataclasses import dataclass

import httpx
import pytest
import uvicorn

from ingest.exhibit.lab import Lab
from ingest.service.database import open_database
from ingest.service.server import create_app, listen
from ingest.service.tokens import Tokens
from tests import postgres
from tests.support import slow, unavailable


@pytest.fixture(scope="session")
def new_postgres():
    if not postgres.programs():
        unavailable("PostgreSQL")
    with postgres.running() as new_database:
        yield new_database


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=slow)])
def database(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'mpe.db'}"
    return request.getfixturevalue("new_postgres")()


@dataclass
class Service:
    url: str
    database: str
    tokens: Tokens
    token: str
    http: httpx.Client

    def post(self, data, path="captures", **options):
        return self.http.post(f"/v1/{path}", content=data, **options)

    def csv(self, **filters):
        return self.http.get("/v1/results.csv", params=filters).content


@contextlib.contextmanager
def serving(database, port=0):
    tokens = Tokens(open_database(database))
    config = uvicorn.Config(create_app(tokens.engine, Lab()), log_config=None, lifespan="off")
    server, listener = uvicorn.Server(config), listen("127.0.0.1", port)
    url = f"http://127.0.0.1:{listener.getsockname()[1]}"
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    token = tokens.add(f"station {len(tokens.all()) + 1}")
    headers = {"Authorization": f"Bearer {token}"}
    try:
        with httpx.Client(
            base_url=url, headers=headers, timeout=60, trust_env=False, verify=False
        ) as http:
            yield Service(url, database, tokens, token, http)
    finally:
        server.should_exit = server.force_exit = True
        thread.join()
        tokens.engine.dispose()


@pytest.fixture
def service(database):
    with serving(database) as running:
        yield running

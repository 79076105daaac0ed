import os
from contextlib import ExitStack
from functools import cache

import pytest

pytest.register_assert_rewrite("on_engines")

from on_engines import URL, Places, load, run  # noqa: E402


@pytest.fixture(scope="session")
def connection():
    import psycopg

    with psycopg.connect(os.environ[URL], autocommit=True) as opened:
        yield opened


@pytest.fixture(scope="session")
def databases(connection):
    """Gives a connection to a database in an encoding, and puts its address in the variable of that name."""
    import psycopg

    @cache
    def connect(encoding):
        name = f"{encoding.lower()}_{os.getpid()}"
        connection.execute(f"CREATE DATABASE {name} ENCODING '{encoding}' TEMPLATE template0")
        address = psycopg.conninfo.make_conninfo(os.environ[URL], dbname=name)
        stack.enter_context(pytest.MonkeyPatch.context()).setenv(encoding, address)
        return stack.enter_context(psycopg.connect(address, autocommit=True, client_encoding="utf8"))

    with ExitStack() as stack:
        yield connect


@pytest.fixture
def places(request, bench):
    return Places(bench, lambda encoding: request.getfixturevalue("databases")(encoding))


@pytest.fixture
def where(request):
    """For a test that is parametrized by it: starts Spark if that is wanted."""
    if request.param == "spark":
        request.getfixturevalue("spark")
    return request.param


@pytest.fixture(params=["postgres", "spark"])
def both(request, bench):
    """Gives two ways to run a study: in this process, and on the other engine."""

    def prepare(body, frame, more=""):
        frame.to_parquet(bench.folder / "data.parquet")
        if request.param == "spark":
            request.getfixturevalue("compiling_spark")
            there = f"file: data.parquet, {more}", "spark"
        else:
            table = load(request.getfixturevalue("connection"), frame)
            there = f"database: {{table: {table}, url_env: {URL}}}, {more}", None
        return lambda: run(bench, body, f"file: data.parquet, {more}"), lambda: run(bench, body, *there)

    return prepare

"""Each of these runs on SQLite and on PostgreSQL."""

import http.client
import re
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from ingest.service.schema import metadata
from tests.records import copier, entries_of, resealed
from tests.support import mpe, read_rows, refused

NASTY = "=<script>alert(1)</script>'); DROP TABLE results; --%_무선"
READINGS = [
    {
        "device": "D",
        "serial": "1",
        "mode": "a",
        "frequency_mhz": 2440,
        "output_mw": 1.585,
        "gain_dbi": 0,
    },
    {
        "device": "D",
        "serial": "2",
        "mode": "b",
        "frequency_mhz": 2440,
        "output_dbm": 40,
        "gain_dbi": 0,
    },
]


@pytest.fixture
def record(reference):
    return reference.record.read_bytes()


def first_lines(record, count):
    return b"".join(record.splitlines(keepends=True)[:count])


def test_a_capture_is_stored_once_and_equals_its_replay(service, record, reference):
    first, again = service.post(record), service.post(record)
    assert (first.status_code, first.json()["status"], first.json()["verdict"]) == (
        201,
        "stored",
        "PASS",
    )
    assert (again.status_code, again.json()) == (200, first.json() | {"status": "unchanged"})
    assert service.csv() == (reference.out / "results.csv").read_bytes()
    address = f"/v1/captures/{first.json()['id']}"
    assert service.http.get(address).content == record
    assert service.http.get(f"{address}/exhibit.pdf").content.startswith(b"%PDF")
    assert service.http.get("/v1/captures/none").status_code == 404


def test_a_resumed_capture_extends_and_a_conflicting_one_is_refused(service, record, reference):
    assert service.post(first_lines(record, 3) + b'{"type":"rea').json()["verdict"] == "INVALID"
    assert service.post(record).json()["status"] == "extended"
    late = service.post(first_lines(record, 4)).json()
    assert (late["status"], late["verdict"]) == ("unchanged", "PASS")
    lines = record.splitlines(keepends=True)
    for other in (
        resealed(entries_of(b"".join([*lines[:3], lines[5]]))),
        resealed(entries_of(record) + entries_of(lines[5])),
    ):
        assert service.post(other).status_code == 409
    edited = service.post(record.replace(b"SN-1", b"SN-2"))
    assert (edited.status_code, "line 1" in edited.json()["detail"]) == (422, True)
    assert service.csv() == (reference.out / "results.csv").read_bytes()


def test_versions_of_one_capture_that_race_end_as_the_longest(service, record, reference):
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(service.post, [first_lines(record, n) for n in (3, 6, 4, 5)] * 4))
    assert sorted(answer.status_code for answer in answers) == [200] * 15 + [201]
    assert service.csv() == (reference.out / "results.csv").read_bytes()


def test_readings_as_json_and_csv(service):
    answer = service.http.post("/v1/readings", json=READINGS).json()
    assert [row["verdict"] for row in answer["results"]] == ["PASS", "FAIL"]
    assert (answer["verdict"], answer["results"][0]["eirp_mw"]) == ("FAIL", 1.585)
    table, key = (
        b"mode;frequency_mhz;output_dbm;gain_dbi\nm;2440;9,5;0,5\n",
        {"Idempotency-Key": "k"},
    )
    assert [service.post(table, "readings", headers=key).status_code for _ in range(2)] == [
        201,
        200,
    ]
    assert service.post(table + b"\n", "readings", headers=key).status_code == 409
    assert service.post(b',"hash":"' * 3).json()["detail"].endswith("-binary.")
    shared = {"antennas": 4, "serial": "3", "readings": [{"frequency_mhz": 915, "eirp_mw": 5}]}
    assert (answer := service.http.post("/v1/readings", json=shared).json())["ignored"] == [
        "antennas"
    ]
    assert answer["results"][0]["serial"] == "3"
    assert service.http.post(
        "/v1/readings", json=[READINGS[0], READINGS[1] | {"mode": None}]
    ).is_error
    assert [row["eirp_mw"] for row in read_rows(service.csv().decode())] == [
        "1.585",
        "10000.0",
        "10.0",
        "5.0",
    ]
    for bad in (
        b"",
        b"[",
        b"[1]",
        b'{"readings": 3}',
        b'[{"mode": {}}]',
        b'[{"frequency_mhz": 1}]',
        b"\xff\x01",
    ):
        assert service.post(bad, "readings").status_code == 422


def test_filters_and_pages(service, record):
    service.post(record)
    service.http.post("/v1/readings", json=READINGS)

    def modes(**filters):
        rows = service.http.get("/v1/results", params=filters).json()["results"]
        assert len(rows) == len(read_rows(service.csv(**filters).decode()))
        return [row["mode"] for row in rows]

    assert modes(device="D") == ["a", "b"]
    assert modes(verdict="FAIL") == modes(serial="2") == ["b"]
    assert modes(mode="802.11g", since="2020-01-01", until="2999-01-01T00:00:00+02:00") == [
        "802.11g"
    ]
    assert (
        modes(since="2999-01-01")
        == modes(until="2020-01-01")
        == modes(serial="%")
        == modes(serial="")
        == []
    )
    seen, after = [], 0
    while after is not None:
        page = service.http.get("/v1/results", params={"limit": 3, "after": after}).json()
        seen, after = seen + [row["mode"] for row in page["results"]], page["next"]
    assert (seen, len(seen)) == (modes(), 7)
    for wrong in (
        {"serail": "1"},
        {"verdict": ["FAIL", "PASS"]},
        {"verdict": "OK"},
        {"since": "May"},
        {"serial": "\0"},
        {"after": 10**30},
    ):
        assert service.http.get("/v1/results", params=wrong).status_code == 422


def test_text_stays_text(service, record):
    entries = entries_of(record)
    entries[0]["serial"] = entries[0]["plan"]["device"]["name"] = NASTY
    entries[0]["plan"]["mode"][0]["name"] = entries[2]["mode"] = NASTY
    capture = service.post(resealed(entries)).json()["id"]
    (row,) = service.http.get("/v1/results", params={"serial": NASTY, "mode": NASTY}).json()[
        "results"
    ]
    assert row["device"] == NASTY
    assert read_rows(service.csv().decode())[0]["serial"] == f"'{NASTY}"
    pages = ["/", f"/captures/{capture}", "/trends", f"/v1/captures/{capture}/exhibit.html"]
    answers = [*map(service.http.get, pages), service.http.get("/trends", params={"device": NASTY})]
    answers.append(service.http.get("/", params={"q": NASTY[:20]}))
    for answer in answers:
        assert ("&lt;script&gt;" in answer.text, "<script" in answer.text) == (True, False)


def test_every_route_needs_a_token(service, record):
    capture = service.post(record).json()["id"]
    described = service.http.get("/openapi.json").json()["paths"]
    routes = [(method, path) for path, methods in described.items() for method in methods]
    routes += [("get", path) for path in ("/", "/trends", "/captures/{id}", "/openapi.json")]
    assert len(routes) == 11
    revoked = service.tokens.add("old")
    assert mpe("token", "revoke", "old", "--db", service.database).code == 0
    for token in ("", "wrong", revoked):
        headers = {"Authorization": f"Bearer {token}".strip()}
        for method, path in routes:
            address = re.sub(r"\{\w+\}", capture, path.replace("{form}", "html"))
            status = service.http.request(method, address, headers=headers).status_code
            assert status == (200 if path == "/healthz" else 401), path


def test_a_read_only_token_and_a_cookie_cannot_write(service, record):
    token = mpe("token", "add", "viewer", "--read-only", "--db", service.database).out.split()[-1]
    headers = {"Authorization": f"Bearer {token}"}
    assert service.http.get("/v1/results", headers=headers).status_code == 200
    assert service.post(record, headers=headers).status_code == 403
    with httpx.Client(base_url=service.url, trust_env=False, verify=False) as browser:
        browser.post("/login", data={"token": service.token})
        assert browser.get("/").status_code == 200
        assert browser.post("/v1/captures", content=record).status_code == 401
    with service.tokens.engine.connect() as connection:
        assert token not in str(connection.exec_driver_sql("SELECT * FROM tokens").all())
    assert "read-only  viewer" in mpe("token", "list", "--db", service.database).out
    refused(mpe("token", "add", "viewer", "--db", service.database), "has a token")


def test_limits_are_enforced_before_the_body_is_read(service):
    connection = http.client.HTTPConnection(service.url.removeprefix("http://"), timeout=30)
    headers = {"Authorization": f"Bearer {service.token}", "Content-Length": str(10**10)}
    connection.request("POST", "/v1/captures", headers=headers)
    assert connection.getresponse().status == 413
    connection.close()
    assert service.post(iter([b"x" * 1_000_000] * 6), "readings").status_code == 413
    rows = b"frequency_mhz,eirp_mw\n" + b"2440,1\n" * 10_001
    assert service.post(rows, "readings").status_code == 413
    assert service.http.post("/v1/readings", json=[{}] * 10_001).status_code == 413


def test_the_migrations_build_the_schema(service):
    with service.tokens.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = 'later'")
        connection.commit()
    refused(mpe("token", "list", "--db", service.database), "later release")


def test_the_list_of_units_is_paged_and_searched(service, record):
    copy = copier(first_lines(record, 1))
    for number in range(52):
        service.post(copy(f"SN{number}"))

    def serials(**query):
        return re.findall(r">(SN\d+)<", service.http.get("/", params=query).text)

    assert serials() == [f"SN{number}" for number in range(51, 1, -1)]
    assert serials(before=3) == ["SN1", "SN0"]
    assert (serials(q="SN5"), serials(q="sn5")) == (["SN5"], ["SN51", "SN50", "SN5"])
    assert serials(verdict="PASS") == serials(q="_") == []


def test_json_takes_only_exact_names_and_drops_no_reading(service):
    def post(*items):
        return service.http.post("/v1/readings", json=list(items))

    empty = post(READINGS[0], dict.fromkeys(READINGS[0]))
    assert (empty.status_code, "item 2" in empty.json()["detail"]) == (422, True)
    guessed = post(READINGS[0] | {"Max tune-up power (dBm)": 38})
    assert (guessed.status_code, "max_tune_up_dbm" in guessed.json()["detail"]) == (422, True)
    assert post(READINGS[0] | {"leistung_dbm": 38}).status_code == 422
    assert '"fixture"' in post(READINGS[0] | {"fixture": "B"}).json()["warnings"][0]

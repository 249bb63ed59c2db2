"""The service's web pages. They use no JavaScript, and load nothing from other sites."""

from typing import Annotated, Any
from urllib.parse import parse_qs

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from ingest.exhibit.document import digits, fixed, short
from ingest.service import charts, queries, stored_capture
from ingest.service.access import COOKIE, Database, read_body, reader
from ingest.service.routes import MAX_ID, stored_record
from ingest.service.tokens import Tokens
from ingest.service.trends import trends

_MAX_TRACES = 200
_MAX_LOGIN_BYTES = 2000  # the form holds only a token
_TEMPLATES = Environment(
    loader=PackageLoader("ingest.service"),
    autoescape=True,
    undefined=StrictUndefined,
    finalize=lambda value: "" if value is None else value,
)
_TEMPLATES.filters.update(fixed=fixed, digits=digits, short=short)
_TEMPLATES.filters["minute"] = lambda time: time[:16].replace("T", " ")
_TEMPLATES.globals["frame"] = charts

public = APIRouter(include_in_schema=False)
router = APIRouter(include_in_schema=False, dependencies=[Depends(reader)])


def page(template: str, status: int = 200, **values: Any) -> HTMLResponse:
    """Render the named template as an HTML response."""
    return HTMLResponse(_TEMPLATES.get_template(f"{template}.html").render(values), status)


@public.get("/login")
def sign_in_form() -> Response:
    return page("login", problem="")


@public.post("/login")
async def sign_in(request: Request, engine: Database) -> Response:
    """Check the submitted token and, if it is valid, set it as the sign-in cookie."""
    form = parse_qs((await read_body(request, _MAX_LOGIN_BYTES)).decode(errors="replace"))
    token = form.get("token", [""])[0].strip()
    if not await run_in_threadpool(Tokens(engine).holder, token):
        return page("login", 401, problem="The token is unknown or revoked.")
    response = RedirectResponse("/", 303)
    secure = request.url.scheme == "https"
    response.set_cookie(COOKIE, token, httponly=True, samesite="lax", secure=secure)
    return response


@router.get("/logout")
def sign_out() -> Response:
    response = RedirectResponse("/login", 303)
    response.delete_cookie(COOKIE)
    return response


@router.get("/")
def units(
    engine: Database,
    q: str = "",
    verdict: str = "",
    before: Annotated[int | None, Query(ge=0, le=MAX_ID)] = None,
) -> Response:
    """Show a page of recent units, newest first, filtered by the search text `q` and verdict."""
    matches = queries.recent_units(engine, q.strip(), verdict, before)
    shown = matches[: queries.PAGE_UNITS]
    older_cursor = shown[-1].id if len(matches) > len(shown) else None
    return page("units", units=shown, q=q, verdict=verdict, older=older_cursor)


@router.get("/captures/{capture_id}")
def capture(engine: Database, capture_id: str) -> Response:
    """Show a stored capture's results, with a trace for each reading."""
    stored = stored_record(engine, capture_id)
    subject = stored_capture.subject_of(engine, stored)
    measured, traces = subject.measured, []
    for judged in measured.judged[:_MAX_TRACES] if measured else ():
        for figure in judged.result.figures[:1]:
            rbw_labels = [f"RBW {short(sweep.rbw_hz / 1e6)} MHz" for sweep in figure.sweeps[-1:]]
            caption = f"{judged.channel}, {rbw_labels[0] if rbw_labels else 'power sensor'}"
            traces.append((caption, charts.trace(*figure.axis, figure.levels_dbm)))
    with engine.connect() as connection:
        senders = [stored.station, *queries.stations_of(connection, capture_id).values()]
    return page(
        "capture",
        stored=stored,
        stations=", ".join(dict.fromkeys(senders)),
        rows=subject.rows,
        verdict=subject.results.verdict,
        since_stored=subject.since_stored,
        traces=traces,
        runs=measured.record.runs if measured else [],
    )


@router.get("/trends")
def device_trends(engine: Database, device: str | None = None) -> Response:
    """Show a device's output power trends, or the list of devices if none is named."""
    if device is None:
        return page("devices", devices=queries.devices(engine))
    mode_trends = trends(queries.recent_powers(engine, device))
    return page("trends", device=device, trends=mode_trends, limit=queries.TREND_ROWS)

"""Who may do what, and how much a request may hold."""

from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from sqlalchemy import Engine

from ingest.service.tokens import Holder, Tokens

COOKIE = "mpe_token"
_BEARER = HTTPBearer(auto_error=False, description="A token from mpe token add.")
_Credentials = Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]


async def _engine(request: Request) -> Engine:
    engine: Engine = request.app.state.engine
    return engine


Database = Annotated[Engine, Depends(_engine)]


def reader(request: Request, engine: Database, bearer: _Credentials) -> Holder:
    # The cookie can only read, so that another site cannot post with it.
    cookie = request.cookies.get(COOKIE) if request.method == "GET" else None
    token = bearer.credentials if bearer else cookie
    if holder := token and Tokens(engine).holder(token):
        if "%00" in str(request.scope["query_string"]) or "\0" in request.scope["path"]:
            raise HTTPException(422, "The address holds a NUL character. Remove it.")
        return holder
    problem = "The token is unknown or revoked." if token else "A token is needed."
    raise HTTPException(401, problem, {"WWW-Authenticate": "Bearer"})


async def _writer(holder: Annotated[Holder, Depends(reader)]) -> Holder:
    if holder.read_only:
        raise HTTPException(403, "The token is read-only.")
    return holder


Writer = Annotated[Holder, Depends(_writer)]


async def read_body(request: Request, limit_bytes: int) -> bytes:
    """Refuses by the declared length if it can, and otherwise as soon as the limit is passed."""
    too_large = HTTPException(413, f"The body is over the limit of {limit_bytes:,} bytes.")
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and (len(declared) > 18 or int(declared) > limit_bytes):
        raise too_large
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit_bytes:
            raise too_large
    return bytes(body)

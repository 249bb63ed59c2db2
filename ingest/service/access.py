"""Authenticates requests to the service, and limits the size of their bodies."""

from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from sqlalchemy import Engine

from ingest.service.tokens import Holder, Tokens

COOKIE = "mpe_token"
_MAX_LENGTH_DIGITS = 18  # a longer Content-Length is refused unparsed: int() rejects huge strings
_BEARER = HTTPBearer(auto_error=False, description="A token from mpe token add.")
_Credentials = Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]


async def _engine(request: Request) -> Engine:
    engine: Engine = request.app.state.engine
    return engine


Database = Annotated[Engine, Depends(_engine)]


def reader(request: Request, engine: Database, bearer: _Credentials) -> Holder:
    """Return the holder of the request's bearer token or cookie, or refuse with 401.

    A URL that contains a NUL character is refused with 422.
    """
    # The cookie counts only for GET, so that another site cannot post with it.
    cookie = request.cookies.get(COOKIE) if request.method == "GET" else None
    token = bearer.credentials if bearer else cookie
    if holder := token and Tokens(engine).holder(token):
        if "%00" in str(request.scope["query_string"]) or "\0" in request.scope["path"]:
            raise HTTPException(422, "The address holds a NUL character. Remove it.")
        return holder
    problem = "The token is unknown or revoked." if token else "A token is needed."
    raise HTTPException(401, problem, {"WWW-Authenticate": "Bearer"})


async def _writer(holder: Annotated[Holder, Depends(reader)]) -> Holder:
    """Return the token's holder, or refuse with 403 if the token is read-only."""
    if holder.read_only:
        raise HTTPException(403, "The token is read-only.")
    return holder


Writer = Annotated[Holder, Depends(_writer)]


async def read_body(request: Request, limit_bytes: int) -> bytes:
    """Return the request's body, or refuse with 413 if it is over the limit.

    The declared length is checked first, and then the bytes as they arrive.
    """
    too_large = HTTPException(413, f"The body is over the limit of {limit_bytes:,} bytes.")
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and (len(declared) > _MAX_LENGTH_DIGITS or int(declared) > limit_bytes):
        raise too_large
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit_bytes:
            raise too_large
    return bytes(body)

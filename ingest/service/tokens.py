"""The service's access tokens, one for each station or person. Only their hashes are stored."""

import hashlib
import secrets
from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import Connection, Engine, bindparam, insert, select, update

from ingest.errors import InputError, quoted
from ingest.model.stored import utc_now
from ingest.service.database import exclusive
from ingest.service.schema import tokens

_MAX_NAME_CHARS = 100
_VALID = tokens.c.revoked_at.is_(None)
_HOLDERS = select(tokens.c.name, tokens.c.read_only, ~_VALID).order_by(tokens.c.id)
_BY_DIGEST = _HOLDERS.where(tokens.c.digest == bindparam("digest"), _VALID)


class Holder(NamedTuple):
    """The station or person that a token was issued to, and the token's rights."""

    name: str
    read_only: bool
    revoked: bool


def _digest(token: str) -> str:
    # A token is 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def _issue(connection: Connection, name: str, read_only: bool) -> str:
    """Generate a token, store its hash, and return the token."""
    token = f"mpe_{secrets.token_urlsafe(32)}"
    values = {"name": name, "digest": _digest(token), "read_only": read_only}
    connection.execute(insert(tokens), values | {"created_at": utc_now()})
    return token


@dataclass(frozen=True)
class Tokens:
    """Adds, revokes and looks up the tokens in a database."""

    engine: Engine

    def add(self, name: str, read_only: bool = False) -> str:
        """Issue and return a token for a name that has no valid one."""
        if not (name.strip() and name.isprintable() and len(name) <= _MAX_NAME_CHARS):
            raise InputError(f"The name is {quoted(name)}. Give 1 to 100 printable characters.")
        with exclusive(self.engine) as connection:
            if connection.execute(_HOLDERS.where(tokens.c.name == name, _VALID)).first():
                raise InputError(f"{quoted(name)} has a token. Revoke it, or choose another name.")
            return _issue(connection, name, read_only)

    def add_first(self) -> str | None:
        """Issue and return a token named "first" if none was ever issued; else return None."""
        with exclusive(self.engine) as connection:
            return (
                None if connection.execute(_HOLDERS).first() else _issue(connection, "first", False)
            )

    def revoke(self, name: str) -> None:
        change = update(tokens).where(tokens.c.name == name, _VALID).values(revoked_at=utc_now())
        with self.engine.begin() as connection:
            if not (name.isprintable() and connection.execute(change).rowcount):
                raise InputError(f"{quoted(name)} has no token. See the names with mpe token list.")

    def all(self) -> list[Holder]:
        """Return the holders of all tokens, revoked ones included, oldest first."""
        with self.engine.connect() as connection:
            return [Holder(*row) for row in connection.execute(_HOLDERS)]

    def holder(self, token: str) -> Holder | None:
        """Return a token's holder, or None if the token is unknown or revoked."""
        # Committed, since a rollback makes psycopg forget its prepared statements.
        with self.engine.begin() as connection:
            row = connection.execute(_BY_DIGEST, {"digest": _digest(token)}).first()
        return Holder(*row) if row else None

"""The database's Alembic migrations. A released one is never edited."""

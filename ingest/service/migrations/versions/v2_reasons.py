"""The codes of the notes, and the inputs that results need to be evaluated again."""

import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = "1"


def upgrade() -> None:
    for name in ("reasons", "kdb_447498"):
        op.add_column("results", sa.Column(name, sa.Text))
    for name in ("band_low_mhz", "band_high_mhz", "antenna_separation_cm"):
        op.add_column("results", sa.Column(name, sa.Double))

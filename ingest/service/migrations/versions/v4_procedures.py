"""The procedure, what a method may miss, and a filing's bandwidth and duty cycle."""

import sqlalchemy as sa
from alembic import op

revision = "4"
down_revision = "3"


def upgrade() -> None:
    op.add_column("results", sa.Column("procedure", sa.Text))
    for name in ("watched_s", "may_understate_db", "bandwidth_6db_mhz", "measured_duty_pct"):
        op.add_column("results", sa.Column(name, sa.Double))

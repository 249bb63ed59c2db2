"""The limits on output power and on field strength, and the lab's own ISED threshold."""

import sqlalchemy as sa
from alembic import op

revision = "3"
down_revision = "2"

_TEXT = ("power_rule", "max_gain_by", "ised_threshold_citation")
_NUMBERS = (
    "e_limit_v_m",
    "power_limit_dbm",
    "power_margin_db",
    "bandwidth_mhz",
    "eirp_limit_dbm",
    "ised_threshold_mw",
)


def upgrade() -> None:
    for name in _TEXT:
        op.add_column("results", sa.Column(name, sa.Text))
    for name in _NUMBERS:
        op.add_column("results", sa.Column(name, sa.Double))

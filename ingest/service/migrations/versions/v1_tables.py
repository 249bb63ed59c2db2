"""Tokens, records, units and results."""

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None

_TEXT = """kind device serial radio mode standard tier method measured_at exemption verdict notes
ground_reflection source"""
_NUMBERS = """frequency_mhz reading_dbm path_loss_db output_dbm output_mw tune_up_db cable_loss_db
antenna_input_dbm gain_dbi gain_linear duty_cycle_pct eirp_mw distance_cm e_field_v_m
power_density_mw_cm2 limit_mw_cm2 ratio margin_db safe_distance_cm max_gain_dbi
occupied_bandwidth_mhz exemption_power_mw exemption_threshold_mw uncertainty_db"""


def _required_text(names: str) -> list[sa.Column[str]]:
    return [sa.Column(name, sa.Text, nullable=False) for name in names.split()]


def _of_a_record() -> list[sa.schema.SchemaItem]:
    return [
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("record_id", sa.Text, sa.ForeignKey("records.id"), nullable=False),
        *_required_text("station time"),
    ]


def upgrade() -> None:
    op.create_table(
        "tokens",
        sa.Column("id", sa.Integer, primary_key=True),
        *_required_text("name created_at"),
        sa.Column("digest", sa.Text, nullable=False, unique=True),
        sa.Column("read_only", sa.Boolean, nullable=False),
        sa.Column("revoked_at", sa.Text),
    )
    op.create_table(
        "records",
        sa.Column("id", sa.Text, primary_key=True),
        *_required_text("kind station received_at last_hash"),
        sa.Column("lines", sa.Integer, nullable=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "units",
        *_of_a_record(),
        *_required_text("device serial verdict"),
        sa.Column("ratio", sa.Double),
        sa.Column("simulated", sa.Boolean, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "results",
        *_of_a_record(),
        *(sa.Column(name, sa.Text) for name in _TEXT.split()),
        *(sa.Column(name, sa.Double) for name in _NUMBERS.split()),
        sqlite_autoincrement=True,
    )
    if (
        op.get_bind().dialect.name == "postgresql"
    ):  # compressing a record takes longer than the rest
        op.execute("ALTER TABLE records ALTER COLUMN data SET STORAGE EXTERNAL")
    for name in ("record_id", "device", "serial"):
        op.create_index(f"ix_units_{name}", "units", [name])
    for name in ("record_id", "time"):
        op.create_index(f"ix_results_{name}", "results", [name])
    for name in ("serial", "device", "verdict"):
        op.create_index(f"ix_results_{name}", "results", [name, "id"])

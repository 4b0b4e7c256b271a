"""The movements of purchases, modifications, sales and other events."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

MOVEMENTS = "correction renumbering purchase modification sale cancellation exchange"
MOVEMENTS += " overlay regulatory_reserve recovery_release"


def upgrade() -> None:
    movements = sa.table("movements", sa.column("movement"), sa.column("name"))
    rows = [{"movement": number, "name": name} for number, name in enumerate(MOVEMENTS.split(), 15)]
    op.bulk_insert(movements, rows)

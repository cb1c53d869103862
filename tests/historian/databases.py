"""A historian's table in a real database."""

import sqlalchemy as sa

from smeltsched.historian.credentials import Credentials

QUERY = (
    "SELECT local_time, tag, value, quality FROM history "
    "WHERE tag LIKE :tag AND local_time BETWEEN :start AND :end"
)
TABLE = sa.Table(
    "history",
    sa.MetaData(),
    sa.Column("local_time", sa.DateTime()),
    sa.Column("utc_time", sa.DateTime(timezone=True)),
    sa.Column("ms", sa.BigInteger()),
    *(sa.Column(name, sa.Text(), index=name == "tag") for name in ("tag", "value", "quality")),
)


def fill(url, events):
    """Make the table anew, with these events."""
    values = events["text"].fillna(events["value"].astype(str))
    rows = [
        {
            "local_time": at.tz_convert("America/Toronto").tz_localize(None).to_pydatetime(),
            "utc_time": at.to_pydatetime(),
            "ms": int(1000 * at.timestamp()),
            "tag": tag,
            "value": value,
            "quality": "Good" if good else "Bad",
        }
        for at, tag, value, good in zip(
            events["time"], events["tag"], values, events["good"], strict=True
        )
    ]
    with sa.create_engine(url, poolclass=sa.NullPool).begin() as connection:
        TABLE.drop(connection, checkfirst=True)
        TABLE.create(connection)
        connection.execute(TABLE.insert(), rows)


def without_login(address):
    """A URL as a user gives it, and the login that it held."""
    if address.startswith("sqlite"):
        return address, Credentials()
    url = sa.make_url(address)
    return f"postgresql://{url.host}:{url.port}/{url.database}", Credentials(
        url.username, url.password
    )

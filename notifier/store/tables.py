"""Defines the stored format. A change here needs a new VERSION and a migration from the last one."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
    and_,
    literal_column,
)

VERSION = 3
# Opening an older state adds the tables and columns that it lacks. The engine then brings its documents up to date.
READABLE = (1, 2, 3)
metadata = MetaData()

schema_version = Table("schema_version", metadata, Column("version", Integer, primary_key=True))

# The engine's memory and each source's position, as JSON.
documents = Table("documents", metadata, Column("path", Text, primary_key=True), Column("body", Text, nullable=False))

# Feed entries and inbox files that need no further look.
seen = Table(
    "seen",
    metadata,
    Column("source", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    Column("at", Double, nullable=False),
)

# One row for each wording of a notification, however many destinations share it.
messages = Table(
    "messages",
    metadata,
    Column("key", Text, primary_key=True),
    Column("id", Text, nullable=False),
    Column("created", Double, nullable=False, index=True),
    Column("purpose", Text, nullable=False),
    Column("rule", Text),
    Column("title", Text, nullable=False),
    Column("level", Integer, nullable=False),
    Column("body", Text, nullable=False),
)

# One row for each message and destination. It stays as history once it is finished.
outbox = Table(
    "outbox",
    metadata,
    Column("seq", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    Column("id", Text, nullable=False),
    Column("destination", Text, nullable=False),
    Column("message", Text, nullable=False),  # the key of its wording in `messages`
    Column("episode", Text),
    Column("created", Double, nullable=False),
    Column("state", Text, nullable=False, server_default="pending"),  # or sent, refused, expired, merged, muted
    Column("finished", Double),  # None while it waits
    Column("attempts", Integer, nullable=False, server_default="0"),
    Column("plain", Boolean, nullable=False, server_default="0"),  # its rich form was refused
    Column("diverted", Boolean, nullable=False, server_default="0"),  # the fallback has been given it
    Column("error", Text),
    # The rule and status whose record it changed. None for a notice or a replay, which cannot be taken back.
    Column("stream", Text),
    Column("place", BigInteger),  # in the queue, where it stands in for an earlier row
    Column("true_until", Double),  # after which the engine must look at it again; None if it is for a program
    Column("claimed", Boolean, nullable=False, server_default="0"),  # it is in flight, or was at a crash
    Column("perhaps_heard", Boolean, nullable=False, server_default="0"),  # an attempt got no clear answer
    Column("superseded", Text),  # it must not be sent; the state that it gets once the engine has taken it back
    UniqueConstraint("id", "destination"),
    sqlite_autoincrement=True,
)
WAITING = outbox.c.finished.is_(None)
Index("outbox_waiting", outbox.c.destination, outbox.c.seq, sqlite_where=WAITING, postgresql_where=WAITING)
SUPERSEDED = and_(WAITING, outbox.c.superseded.is_not(None))
Index("outbox_superseded", outbox.c.seq, sqlite_where=SUPERSEDED, postgresql_where=SUPERSEDED)
REFUSED = outbox.c.state == literal_column("'refused'")
Index("outbox_refused", outbox.c.diverted, sqlite_where=REFUSED, postgresql_where=REFUSED)

# For each message that waits: what it rests on, and its audience's record from before it. Both are JSON.
checkpoints = Table(
    "checkpoints",
    metadata,
    Column("id", Text, primary_key=True),
    Column("basis", Text),
    Column("body", Text, nullable=False),
)

# What the command line asks of the engine.
commands = Table(
    "commands",
    metadata,
    Column("seq", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    Column("kind", Text, nullable=False),
    Column("body", Text, nullable=False),
)

# How each channel, and each recipient of a list, is doing. `DestinationHealth` explains the columns.
destinations = Table(
    "destinations",
    metadata,
    Column("name", Text, primary_key=True),
    Column("paced_until", Double, nullable=False),
    Column("not_before", Double, nullable=False),
    Column("failures", Integer, nullable=False),
    Column("failing", Boolean, nullable=False),
    Column("error", Text),
    Column("last_sent", Double),
)

# What a channel returned for an episode, as JSON, so that later messages can join the same thread.
threads = Table(
    "threads",
    metadata,
    Column("destination", Text, primary_key=True),
    Column("episode", Text, primary_key=True),
    Column("reference", Text, nullable=False),
    Column("used", Double, nullable=False),
)

# What the operator has been told of, so that each trouble is told once.
troubles = Table(
    "troubles",
    metadata,
    Column("kind", Text, primary_key=True),
    Column("subject", Text, primary_key=True),
    Column("detail", Text, nullable=False),
    Column("since", Double, nullable=False),
    Column("lasting", Boolean, nullable=False),
)

# What arrived, and what each rule made of it, for people to read.
journal = Table(
    "journal",
    metadata,
    Column("seq", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    Column("at", Double, nullable=False),
    Column("kind", Text, nullable=False),
    Column("subject", Text, nullable=False),
    Column("rule", Text),
    Column("reason", Text),
    Column("until", Double),
)

# Files that could not be decoded.
kept = Table(
    "kept",
    metadata,
    Column("name", Text, primary_key=True),
    Column("at", Double, nullable=False),
    Column("reason", Text, nullable=False),
    Column("packed", LargeBinary, nullable=False),
)

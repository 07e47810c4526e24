"""Who the workspace is on a shared store. On its own store it is always its `workspace_id`."""

from dataclasses import dataclass
from uuid import uuid4

from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.place import Place

OWN_STORE = "the workspace's store"  # its label, where a shared one has its address
_COPY_MARK = "-copy"


@dataclass(frozen=True)
class Identity:
    """The name that marks a workspace's runs and registered models, and the one place that may write under it."""

    name: str
    place: Place
    original: str | None  # the identity that it parted from, and may take over
    doubt: str | None  # why it parted, until someone has said which of the two this workspace is

    @property
    def is_copy(self) -> bool:
        return is_a_copys(self.name)

    def is_held_at(self, place: Place) -> bool:
        return place.place_id is not None and place == self.place


def is_a_copys(name: str) -> bool:
    """Whether this identity shares a store with its original. The name says so, to people on that store too."""
    return name.endswith(_COPY_MARK)


def read_identity(session: Session) -> Identity | None:
    """None only if an upgrade was cut short before it had adopted a place."""
    rows = session.rows(
        """SELECT identity, place_path, place_id, original, doubt
        FROM store.mlflow_identities WHERE identity = (SELECT shared_id FROM store.workspace)"""
    )
    if not rows:
        return None
    name, path, place_id, original, doubt = rows[0]
    return Identity(name, Place(path, place_id), original, doubt)


def has_used_a_shared_store(session: Session) -> bool:
    return session.value("SELECT mlflow_uri FROM store.workspace") not in (None, OWN_STORE)


def adopt_place(session: Session, place: Place) -> Identity:
    """Give a new or upgraded warehouse its first identity, under which earlier releases wrote to every store."""
    name = session.value("SELECT workspace_id FROM store.workspace")
    identity = Identity(name, place, original=None, doubt=None)
    with session.transaction():
        _assume(session, identity)
    return identity


def part_from(session: Session, original: str, place: Place, is_copy: bool, doubt: str | None) -> None:
    """Take a new identity. The caller holds a transaction."""
    name = uuid4().hex
    if is_copy:
        name += _COPY_MARK
    _assume(session, Identity(name, place, original, doubt))


def take_over(session: Session, name: str, place: Place) -> None:
    """Hold this identity here. It forgets its own original, so that taking over twice goes no further back."""
    session.update("mlflow_identities", {"identity": name}, place_path=place.path, place_id=place.place_id)
    session.update("mlflow_identities", {"identity": name}, original=None, doubt=None)
    session.update("workspace", {}, shared_id=name)


def stay_a_copy(session: Session, name: str) -> None:
    session.update("mlflow_identities", {"identity": name}, doubt=None)


def _assume(session: Session, identity: Identity) -> None:
    session.insert(
        "mlflow_identities",
        identity=identity.name,
        place_path=identity.place.path,
        place_id=identity.place.place_id,
        original=identity.original,
        doubt=identity.doubt,
    )
    session.update("workspace", {}, shared_id=identity.name)

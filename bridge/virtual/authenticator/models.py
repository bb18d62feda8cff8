"""Profiles of real models, from the FIDO metadata."""

from __future__ import annotations

import difflib
from collections.abc import Sequence

from bridge.files import paths
from bridge.trust.metadata import Metadata
from bridge.trust.models import Model
from bridge.virtual.authenticator.profile import Profile
from bridge.virtual.authenticator.reasons import UNKNOWN_MODEL
from bridge.wire.plaintext import printable

_MOST_LISTED = 5


def find(wanted: str, metadata: Metadata | None = None) -> Profile:
    """By AAGUID, by name, or by a part of a name that only one model has."""
    metadata = metadata or Metadata(paths.state_dir() / "trust", paths.cache_dir())
    models = [model for model in metadata if model.protocol_family in ("fido2", "u2f")]
    text = _fold(wanted)
    matches = (
        [model for model in models if model.id.replace("-", "") == text.replace("-", "")]
        or [model for model in models if _fold(model.name) == text]
        or [model for model in models if text in _fold(model.name)]
    )
    # Many a key has a second entry, under the same name, for its U2F side.
    fido2_names = {model.name for model in matches if model.protocol_family == "fido2"}
    matches = [
        model for model in matches if model.protocol_family == "fido2" or model.name not in fido2_names
    ]
    if len(matches) == 1:
        return Profile.from_metadata(metadata.statement(matches[0]))
    if matches:
        raise UNKNOWN_MODEL(
            f"{len(matches)} models match {wanted!r}. Name one by its ID: {_listing(matches)}."
        )
    close = difflib.get_close_matches(text, {_fold(model.name) for model in models})
    similar = _listing([model for model in models if _fold(model.name) in close])
    advice = f"These are close: {similar}." if similar else "Give an AAGUID, or a part of a model's name."
    raise UNKNOWN_MODEL(f"No FIDO2 or U2F key in the metadata matches {wanted!r}. {advice}")


def _fold(name: str) -> str:
    return " ".join(name.casefold().split())


def _listing(models: Sequence[Model]) -> str:
    entries = [f"{model.id} ({model.name})" for model in sorted(models, key=lambda model: model.name)]
    if len(entries) > _MOST_LISTED:
        entries[_MOST_LISTED:] = [f"and {len(entries) - _MOST_LISTED} more"]
    return printable(", ".join(entries))

"""Callers with random grants use every route, and a model of docs/security.md judges each request.

To add a route, see model/routes.py. For a longer run: FIDO_BRIDGE_MODEL_SEEDS=20.
"""

import os
import random

import pytest

from bridge.service.access import patterns, records
from bridge.service.access.audit import AuditNote
from bridge.service.access.policy import Grants
from bridge.service.catalog import catalog
from bridge.store.enrolled_keys import EnrolledKeys
from bridge.store.revocations import Revocations
from tests.service.access.model.rights import BROWSER, EVERYTHING, NEIGHBOUR, NOTHING, OPERATOR, Rights
from tests.service.access.model.routes import ROUTES
from tests.service.access.model.world import World

SEEDS = int(os.environ.get("FIDO_BRIDGE_MODEL_SEEDS", "1"))
ROUNDS, STEPS = 15, 40
_IGNORED_TOP_ORIGIN = "bridge.service.operations.credentials.in_frame", lambda scope, _: scope


@pytest.fixture
def new_world(daemon, tmp_path, monkeypatch):
    return lambda seed: World(daemon, random.Random(seed), tmp_path, monkeypatch)


def play(world, routes, *, drawn):
    """In each round `drawn` callers have new grants. Another has them all, and fills the store."""
    for _ in range(ROUNDS):
        callers = [
            EVERYTHING,
            NEIGHBOUR,
            BROWSER,
            OPERATOR,
            *(Rights.drawn(world.random) for _ in range(drawn)),
        ]
        world.grant(callers)
        for route in world.random.choices(routes, [each.weight for each in routes], k=STEPS):
            # Of two callers, one that gets past the route's own grants has more to show.
            first, second = world.pick(callers), world.pick(callers)
            world.step(first if first.has(*route.needs) else second, route)


def test_every_route_is_in_the_model():
    served = {f"{operation.method} {operation.path}" for operation in catalog()}
    assert served == ROUTES.keys(), "Add a line for each new route to tests/service/access/model/routes.py."


@pytest.mark.parametrize("seed", range(SEEDS))
def test_no_caller_reads_or_changes_what_the_model_forbids(new_world, seed):
    world, routes = new_world(seed), [*ROUTES.values()]
    try:
        for route in routes:
            # Each grant in turn is the only one missing, if it can be.
            lacking = [NOTHING, *(_with_all_but(grant) for grant in route.needs if grant != "any")]
            world.grant([EVERYTHING, *lacking])
            for rights in lacking:
                assert (world.step(rights, route) == "refused") == bool(route.needs)
            tries = (world.step(EVERYTHING, route) for _ in range(50 if route.works else 1))
            assert "done" in tries or not route.works, f"{route.name} never works"
        play(world, routes, drawn=4)
    except AssertionError as failure:
        failure.add_note("\n".join(["The last requests:", *world.trail[-5:]]))
        raise


def _with_all_but(grant):
    raw_rp_ids = {"raw_rp_ids": (), "enrollment": ("pam://*", "ssh:")}.get(grant, ("*",))
    switches = tuple(name for name in EVERYTHING.switches if name != grant)
    return Rights(() if grant == "origins" else ("*",), raw_rp_ids, switches)


@pytest.mark.parametrize(
    ("hole", "paths", "complaint"),
    [
        (
            (patterns, "is_registrable_suffix", lambda suffix, host: f".{host}".endswith(f".{suffix}")),
            ["/audit"],
            "let through|told of",
        ),
        ((records, "require_may_change", lambda *_: None), ["/enrollments", "/revoke"], "let through"),
        ((Revocations, "add", lambda *_: True), ["/raw/create", "/revoke", "Id}", "/import"], "is back"),
        ((AuditNote, "as_filed", lambda note, _: note), ["/evaluate"], "it wrote"),
        (
            ("bridge.service.operations.fido2.credentials.sync_all", lambda *_: []),
            ["/enrollments", "Id}/revoke"],
            "output",
        ),
        ((EnrolledKeys, "claim", lambda *_: True), ["/enrollments", "Id}/revoke", "/import"], "in an output"),
        ((Grants, "require_every_rp_id", lambda _: None), ["/backup"], "let through"),
        ((Grants, "require_every_rp_id", lambda _: None), ["/restore"], "let through"),
        (_IGNORED_TOP_ORIGIN, ["/credentials/create"], "let through"),
        (_IGNORED_TOP_ORIGIN, ["/credentials/get"], "let through"),
    ],
    ids=[
        *("suffixes", "enrolled credentials", "laundering", "audit trail", "outputs", "another ID"),
        *("backup", "restore", "topOrigin in create", "topOrigin in get"),
    ],
)
def test_the_model_finds_a_hole_that_is_put_back(new_world, monkeypatch, hole, paths, complaint):
    monkeypatch.setattr(*hole)
    routes = [route for name, route in ROUTES.items() if name.endswith(tuple(paths))]
    with pytest.raises(AssertionError, match=complaint):
        play(new_world(0), routes, drawn=0)

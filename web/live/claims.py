"""Opens and settles claims, which are worked out from the store and booked through Kafka."""

import time

from backoffice.disputes import settlement
from backoffice.disputes.booking import Booking
from backoffice.disputes.register import Claim, list_claims
from backoffice.disputes.settlement import Complaint as Complaint
from backoffice.replay.words import read_moment
from infra.store.store import Store, StoreUnavailable
from schemas.times import DAY_US
from web.live.link import Link
from web.problems import Problem

_STORING_SECONDS = 15


async def open_once(link: Link, complaint: Complaint, operator: str | None, most_a_day: int | None = None) -> Claim:
    """The same complaint within a day is the same claim, so that asking again is safe."""
    desk, _ = await link.account(complaint.account)
    shard, seq, position, since_us = desk.shard, desk.seq, desk.position, desk.now - DAY_US
    at_us, _whole_day = read_moment(complaint.at, desk.settings.zone)

    def open_claim(store: Store) -> Claim:
        await_stored(store, shard, seq, position)
        todays = [claim for claim in list_claims(store, complaint.account) if claim.opened_us > since_us]
        for claim in todays:
            # A position's deals share its ticket, so only the time tells their claims apart.
            if claim.state != "withdrawn" and (claim.at_us, *_gist(claim)) == (at_us, *_gist(complaint)):
                return claim
        if most_a_day is not None and len(todays) >= most_a_day:
            raise Problem(429, "too_many_claims", f"an account may open {most_a_day} claims a day")
        return settlement.open_claim(booking(link, store, operator), complaint)

    return await link.archive.replayed(open_claim)


def _gist(each: Claim | Complaint) -> tuple[object, ...]:
    return each.claimant, each.text, sorted(each.tickets), each.instruction_id


def booking(link: Link, store: Store, operator: str | None) -> Booking:
    """Until the sink has marked the store as live, a booking would go straight into it and fork the history."""
    if (live := store.live_pipeline()) is None or live.ended:
        raise StoreUnavailable(f"the store at {store.place} is not yet fed by the pipeline")
    return Booking(store, link.cluster.bootstrap, operator)


def await_stored(store: Store, shard: int, seq: int, position: int) -> None:
    """A deal that was answered a moment ago may not have reached the store."""
    deadline = time.monotonic() + _STORING_SECONDS
    while store.last("log_rows", "seq", shard) < seq or store.last("journal_rows", "position", shard) < position:
        if time.monotonic() > deadline:
            raise StoreUnavailable(f"the store at {store.place} is behind the log")
        time.sleep(0.1)

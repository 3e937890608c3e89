"""Every kind of message. Each has its own `.avsc` file, which `python -m schemas.export` writes."""

from typing import get_args

from schemas.claim_log import ClaimRecord, DecisionRecord, QuotesImportedRecord, QuoteStruckRecord, RemedyRecord
from schemas.dead_letters import DeadLetter
from schemas.desk_log import AnswerRecord, ChangeRecord, NoticeRecord, RequestRecord
from schemas.frames import Frame
from schemas.inputs import Input
from schemas.journal import AnyInput, Entry, Taken
from schemas.log import (
    AccountRecord,
    BalanceRecord,
    DealRecord,
    DuplicateRecord,
    InstructionRecord,
    InterventionRecord,
    LogRecord,
    MarginCallRecord,
    OfferRecord,
    OrderRecord,
    PositionRecord,
    QuoteRefusedRecord,
    RejectedRecord,
    SettingRecord,
    StopOutRecord,
    SwapRecord,
    TermsRecord,
)
from schemas.snapshots import Snapshot
from schemas.state import AccountPage, AccountState, CheckpointGuide, CheckpointHead, CheckpointPart

INPUTS: dict[str, type[Input]] = {kind.TYPE: kind for kind in get_args(AnyInput)}

LOG_RECORDS: tuple[type[LogRecord], ...] = (
    InstructionRecord,
    DealRecord,
    OrderRecord,
    PositionRecord,
    OfferRecord,
    RejectedRecord,
    DuplicateRecord,
    BalanceRecord,
    SwapRecord,
    MarginCallRecord,
    StopOutRecord,
    AccountRecord,
    TermsRecord,
    SettingRecord,
    QuoteRefusedRecord,
    ClaimRecord,
    DecisionRecord,
    RemedyRecord,
    InterventionRecord,
    QuoteStruckRecord,
    QuotesImportedRecord,
    RequestRecord,
    AnswerRecord,
    NoticeRecord,
    ChangeRecord,
)

# By the folder under schemas/avro that holds their files.
MESSAGES: dict[str, tuple[type, ...]] = {
    **{
        topic: tuple(kind for kind in INPUTS.values() if topic == kind.TOPIC)
        for topic in ("quotes", "instructions", "operations")
    },
    "log": LOG_RECORDS,
    "snapshots": (Snapshot,),
    "dead-letters": (DeadLetter,),
    "journal": (Entry, Taken, Frame),
    "checkpoints": (CheckpointPart, CheckpointHead, AccountPage, AccountState, CheckpointGuide),
}

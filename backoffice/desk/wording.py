"""Operations and their answers in a dealer's words."""

from backoffice.desk.answer import Answer, refusal
from backoffice.replay.words import Words
from schemas import desk_log, log
from schemas.contents import detail
from schemas.snapshots import Snapshot
from schemas.times import time_text


def sentence(record: log.LogRecord, words: Words) -> str:
    match record:
        case log.SettingRecord():
            return f"{record.key} is back at its default" if record.value is None else f"{record.key} = {record.value}"
        case log.TermsRecord():
            flags = [name.replace("_", "-") for name in ("blocked", "archived", "swap_free") if getattr(record, name)]
            flags += [f"markup {record.markup}"] * bool(record.markup)
            terms = [f"group {record.group}", record.currency, f"leverage 1:{record.leverage}", *flags]
            return f"Account {record.account}: {', '.join(terms)}"
        case log.BalanceRecord(reason="credit"):
            return f"Credit of {words.money(record.amount)}; credit {words.number(record.credit)}"
        case log.BalanceRecord(reason="withdraw"):
            return f"Withdrawal of {words.money(-record.amount)}; balance {words.number(record.balance)}"
        case log.BalanceRecord(reason="adjust"):
            return f"Adjustment of {words.money(record.amount)}; balance {words.number(record.balance)}"
        case log.OfferRecord():
            prices, until = words.quote(record.symbol, record.bid, record.ask), words.time(record.valid_until)
            return f"Offered {words.lots(record.symbol, record.volume)} at {prices} until {until}"
        case desk_log.RequestRecord():
            return f"Request {record.ref} {record.state}: {record.side} {words.lots(record.symbol, record.volume)}"
        case desk_log.AnswerRecord():
            return f"Request {record.ref} answered: {record.verdict}"
        case desk_log.NoticeRecord():
            whom = f"account {record.account}" if record.account else f"group {record.group}" if record.group else "all"
            return f"Notice to {whom}: {record.text}"
        case desk_log.ChangeRecord():
            target = record.symbol or record.group or f"account {record.account}"
            what = "Maintenance" if record.action == "maintenance" else f"Change to {target}"
            span = f"from {words.time(record.effective)}" + (
                f" until {words.time(record.until)}" if record.until else ""
            )
            return f"{what} {span} {record.state}, as {record.ref}" + f": {record.text}" * bool(record.text)
        case log.InterventionRecord():
            return f"The dealer's reason: {record.message}"
        case log.DuplicateRecord():
            return f"Nothing changes: the id {record.id} has been used"
    return words.record(record)


def figures_line(before: Snapshot, after: Snapshot, words: Words) -> str:
    def change(name: str) -> str:
        old, new = (words.number(getattr(each, name)) for each in (before, after))
        return f"{name} {new}" if old == new else f"{name} {old} -> {new}"

    names = ["balance", *["credit"] * bool(before.credit or after.credit), "equity", "margin"]
    return f"Account {after.account}, in {after.currency}: {', '.join(map(change, names))}"


def complaint(answer: Answer) -> str | None:
    """Why an input changed nothing; None if it was carried out."""
    asked, first = answer.dealt.input, answer.first
    used = getattr(asked, "id", None)
    if refused := refusal(answer.dealt.records):
        return f"the {refused.action} was refused ({refused.reason}): {refused.message}"
    if answer.outcome == "done":
        return None
    if first is None:
        return f"the id {used} has been used, too long ago to tell for what; this {asked.TYPE} changed nothing"
    when = time_text(first.time)
    if answer.outcome == "id_reused":
        other = f"{first.input.TYPE} {detail(first.input)}".strip()
        return f"the id {used} was used for something else at {when} ({other}); this {asked.TYPE} changed nothing"
    if refused := refusal(first.records):
        return f"the {asked.TYPE} {used} was refused at {when} ({refused.reason}), and a new attempt needs a new id"
    return f"the {asked.TYPE} {used} was done at {when}, and is not done again"

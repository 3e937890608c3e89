"""The back office's reports, by name. docs/reports.md describes them and the views that they read."""

from backoffice.reports import book, compliance, conduct, dealing, market
from backoffice.reports.report import Report
from processors.terms.keys import nearest
from schemas.errors import BadInput

REPORTS = {
    report.name: report
    for report in (
        *(book.ACCOUNTS, book.POSITIONS, book.ORDERS, book.EXPOSURE, book.CURRENCY_EXPOSURE, book.AT_RISK, book.EQUITY),
        *(dealing.TRADES, dealing.REVENUE, dealing.SLIPPAGE, dealing.REFUSALS, dealing.STOP_OUTS),
        *(market.BARS, market.FEED, market.OUTAGES),
        *(conduct.BUSY_ACCOUNTS, conduct.SHORT_TRADES, conduct.OPPOSITE_TRADES),
        *(compliance.OPERATIONS, compliance.REQUESTS, compliance.DEALERS, compliance.NOTICES, compliance.INACTIVE),
    )
}


def find_report(name: str) -> Report:
    if name not in REPORTS:
        raise BadInput(f"there is no report {name[:64]!r}{nearest(name, REPORTS)}; `dealstream report` lists them")
    return REPORTS[name]

"""Instructions, operations, and the account and prices as they are now."""

from dataclasses import replace
from typing import Any
from uuid import uuid4

from starlette.responses import JSONResponse, Response

from schemas.errors import BadInput
from schemas.inputs import Instruction, Operation
from schemas.limits import MAX_INPUT_BYTES
from streams.files.json_records import to_input
from streams.kafka.wire import check_live
from web.api import views
from web.api.calls import Call, not_yours
from web.api.texts import as_json, record_text
from web.live.answers import Asked

MAX_INSTRUCTION_BYTES = 64 << 10

_OTHER_CONTENT = "this id was first used with other content, which these records answer; nothing new was dealt"


async def post_instruction(call: Call) -> Response:
    account = call.account("trade")
    values = _without_stamps(await call.body(MAX_INSTRUCTION_BYTES))
    if values.get("account") is None:
        values["account"] = str(account)
    instruction = to_input(values, call.link.follower.replica_of(account).desk.settings.zone)
    if not isinstance(instruction, Instruction):
        raise BadInput(f"{instruction.TYPE} is not an instruction")
    if instruction.account != account:
        raise not_yours(account)
    return await _answer(call, instruction)


async def post_operation(call: Call) -> Response:
    operator = call.caller.operator()
    values = _without_stamps(await call.body(MAX_INPUT_BYTES))
    operation = to_input(values, call.link.follower.replicas[0].desk.settings.zone)
    if not isinstance(operation, Operation):
        raise BadInput(f"{operation.TYPE} is not an operation")
    check_live(operation)
    return await _answer(call, replace(operation, operator=operator, id=operation.id or new_id()))


async def get_account(call: Call) -> Response:
    return JSONResponse(views.account_view(*await call.link.account(call.account())))


async def get_quotes(call: Call) -> Response:
    desk, account = await call.link.account(call.account())
    quoted = (market for market in views.offered(desk, account) if market.accepted)
    return JSONResponse([views.quote_view(each.symbol, *views.prices(account, each), each.time) for each in quoted])


async def get_symbols(call: Call) -> Response:
    desk, account = await call.link.account(call.account())
    return JSONResponse([views.symbol_view(desk, account, market) for market in views.offered(desk, account)])


def new_id() -> str:
    """An operation is found in the journal by its id."""
    return f"web-{uuid4().hex[:20]}"


def _without_stamps(values: dict[str, Any]) -> dict[str, Any]:
    """The server sets these itself."""
    return {name: value for name, value in values.items() if name not in ("time", "received")}


async def _answer(call: Call, asked: Asked) -> Response:
    answer = await call.link.gateway.answer(asked)
    warning = f',"warning":{as_json(_OTHER_CONTENT)}' if await call.link.contents.differ(asked, answer) else ""
    body = f'{{"records":[{",".join(map(record_text, answer.records))}]{warning}}}'
    return Response(body, 200, {"Dealstream-Repeat": "true"} if answer.repeat else None, "application/json")

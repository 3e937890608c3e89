"""Log records as JSON text. A record goes out with its answer and on each stream, and is spelt once for them all."""

import json
from collections import OrderedDict

from schemas.flat import json_values
from schemas.log import LogRecord

_KEPT = 1024

as_json = json.JSONEncoder(separators=(",", ":")).encode
_by_hash: OrderedDict[bytes, str] = OrderedDict()


def record_text(record: LogRecord) -> str:
    if (text := _by_hash.get(record.hash)) is None:
        text = _by_hash[record.hash] = as_json(json_values(record))
        if len(_by_hash) > _KEPT:
            _by_hash.popitem(last=False)
    return text

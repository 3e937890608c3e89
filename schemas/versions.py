"""Whether an earlier version of a schema holds a record, with nothing lost."""

import dataclasses
from collections.abc import Callable
from typing import Any, get_args

from schemas.reflect import is_optional, members, stored_fields

Holds = Callable[[Any], bool]


def compile_holds(schema: dict[str, Any], kind: type) -> Holds:
    """A record fits if what the schema lacks is at its default, at any depth, and it uses no newer union member."""
    return _Compiler().test(schema, kind) or (lambda _: True)


class _Compiler:
    """None stands for a test that every value passes."""

    def __init__(self) -> None:
        self._named: dict[str, Holds | None] = {}

    def test(self, schema: Any, hint: Any) -> Holds | None:
        branches = schema if isinstance(schema, list) else [schema]
        inner = self._not_null([each for each in branches if each != "null"], members(hint))
        if not is_optional(hint):
            return inner
        if "null" in branches:
            return inner and (lambda value: value is None or inner(value))
        return lambda value: value is not None and (inner is None or inner(value))

    def _not_null(self, branches: list[Any], hints: tuple[Any, ...]) -> Holds | None:
        if len(hints) == 1:
            return self._single(branches[0], hints[0])
        if not all(map(dataclasses.is_dataclass, hints)):
            return None
        classes = {each.__name__: each for each in hints}
        kinds = [classes[each if isinstance(each, str) else each["name"]] for each in branches]
        tests = {kind: self._single(branch, kind) for branch, kind in zip(branches, kinds, strict=True)}
        if len(tests) == len(hints) and not any(tests.values()):
            return None
        return lambda value: type(value) in tests and ((test := tests[type(value)]) is None or test(value))

    def _single(self, schema: Any, hint: Any) -> Holds | None:
        if isinstance(schema, str):
            return self._named.get(schema)
        test: Holds | None = None
        if schema["type"] == "array" and (item := self.test(schema["items"], get_args(hint)[0])):
            return lambda items: all(map(item, items))
        if schema["type"] == "map" and (value := self.test(schema["values"], get_args(hint)[1])):
            return lambda table: all(map(value, table.values()))
        if schema["type"] == "enum" and len(schema["symbols"]) < len(get_args(hint)):
            test = frozenset(schema["symbols"]).__contains__
        elif schema["type"] == "record":
            test = self._record(schema, hint)
        if "name" in schema:
            self._named[schema["name"]] = test
        return test

    def _record(self, schema: dict[str, Any], kind: type) -> Holds | None:
        """Compiled to one expression, since it runs for every input and log record of its kind."""
        fields = {each.name: each for each in stored_fields(kind)}
        scope: dict[str, Any] = {}
        terms = []
        for known in schema["fields"]:
            name = known["name"]
            if test := self.test(known["type"], fields.pop(name).type):
                scope[name] = test
                terms.append(f"{name}(_record.{name})")
        for name, added in fields.items():
            scope[name] = added.default if added.default_factory is dataclasses.MISSING else added.default_factory()
            terms.append(f"_record.{name} == {name}")
        return eval(f"lambda _record: {' and '.join(terms)}", scope) if terms else None

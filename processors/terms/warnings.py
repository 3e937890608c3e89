"""What is allowed in the settings, and probably not meant. Every start says it."""

from collections.abc import Iterator

from processors.terms.groups import GroupSpec
from processors.terms.sections import nearest_name
from processors.terms.settings import Settings


def warnings_of(settings: Settings) -> list[str]:
    return list(dict.fromkeys(_warnings(settings)))


def table_names(settings: Settings) -> set[str]:
    """What a group's table of symbol keys can be named, and apply to something now or by a rulebook's classes."""
    classes = {spec.asset_class for spec in settings.symbols.values() if spec.asset_class is not None}
    of_rulebooks = {name for group in settings.groups.values() for name in group.rulebook_tables}
    return {"all", "other", *settings.symbols, *classes, *map(str.lower, classes), *of_rulebooks}


def _warnings(settings: Settings) -> Iterator[str]:
    specs = [spec for terms in (settings.symbols, *settings.terms.values()) for spec in terms.values()]
    codes = {code for group in settings.groups.values() for code in (group.currency, group.tiers_currency)}
    codes.update(
        code for spec in specs for code in (spec.base, spec.quote, spec.margin_currency, spec.commission_currency)
    )
    for code in sorted(filter(None, codes)):
        if not settings.currencies.is_known(code):
            yield f"{code} is not in ISO 4217, so it has two digits; declare it under [currencies.{code}]"
    names = table_names(settings)
    classless = [name for name, spec in settings.symbols.items() if spec.asset_class is None]
    for group in settings.groups.values():
        if classless and _caps_by_class(settings, group):
            cap = f"1:{group.max_leverage}" if group.max_leverage else "no cap"
            yield (
                f"rulebook {group.rulebook} caps leverage by asset_class, "
                f"and these symbols have none, so they keep {cap}: {', '.join(classless)}"
            )
        for name in sorted(group.own_tables.keys() - names):
            yield f"groups.{group.name}.symbols.{name} applies to no symbol{nearest_name(name, names)}"


def _caps_by_class(settings: Settings, group: GroupSpec) -> bool:
    tables = group.rulebook_tables.items()
    return any(name != "all" and name not in settings.symbols and "max_leverage" in table for name, table in tables)

"""Finds the command and turns failures into exit statuses. Only that command is imported, to keep start-up short."""

import argparse
import os
import signal
import sys
from importlib import import_module

from processors.terms.epochs import RULES_VERSION
from schemas.errors import BadInput, CheckFailed
from streams.runtime.interpreter import tune_garbage_collector

COMMANDS = {
    "demo": "generate a market and its clients, and deal them",
    "run": "play tick and scenario files on their own clock",
    "up": "run the whole pipeline live, until stopped",
    "send": "send files to the input topics of a live pipeline",
    "config": "check broker.toml, or show the terms in force",
    "sql": "query the log and the results",
    "verify": "replay the stored journal, and check the log and both hash chains",
    "replay": "rebuild an account as of any moment, as it was or as it would have been",
    "account": "open, fund, withdraw from, adjust, block or archive an account",
    "desk": "answer the queue, halt a symbol, tell clients",
    "terms": "change or schedule a symbol's, group's or account's terms",
    "dispute": "open, decide and settle clients' claims",
    "report": "print a back-office report",
    "statement": "print clients' statements",
    "console": "serve the dealing desk's pages, read-only",
    "token": "make a token for the web service, for a trial",
    "status": "show whether a live pipeline is keeping up",
    "dead-letters": "show the inputs that could not be read",
    "service": "run one service of the pipeline on its own",
}

_EPILOG = """examples:
  dealstream demo
  dealstream run --config broker.toml ticks.csv orders.jsonl --data store
  dealstream sql "SELECT * FROM deals LIMIT 5" --data store

exit status: 0 done, 1 a check failed, 2 unusable input or settings"""


def main(argv: list[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    args = _parser(words[0] if words else "").parse_args(words)
    tune_garbage_collector()
    try:
        status: int = args.execute(args)
        sys.stdout.flush()
    except (BadInput, CheckFailed) as error:
        print(f"dealstream: {error}", file=sys.stderr)
        return 2 if isinstance(error, BadInput) else 1
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenPipeError:
        # The reader has gone, as with `| head`; without this the flush at exit would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    return status


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"dealstream {version('dealstream')}, rules version {RULES_VERSION}")
        parser.exit()


def _parser(chosen: str) -> argparse.ArgumentParser:
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(
        "dealstream", description="The trade server of a forex and CFD broker.", epilog=_EPILOG, formatter_class=layout
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the versions of the release and of its rules")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, formatter_class=layout)
        if name == chosen:
            module = import_module(f"dealstream.commands.{name.replace('-', '_')}")
            command.description, command.epilog = module.__doc__, f"examples:\n{module.EXAMPLES}"
            module.add_arguments(command)
            command.set_defaults(execute=module.execute)
    return parser

"""One module a command, with `EXAMPLES`, `add_arguments(parser)` and `execute(args) -> exit status`."""

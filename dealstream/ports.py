"""Flags that name a port."""

import argparse

WEB_PORT = 8480


def port_number(text: str) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) < 6 and int(text) < 65536):
        raise argparse.ArgumentTypeError(f"{text[:32]!r} is not a port from 0 to 65535")
    return int(text)

"""A user's text, where a control character would break a line or a file, or steer a terminal."""

from __future__ import annotations


def one_line(text: str) -> str:
    """`text` with a space for each character that does not print."""
    return "".join(char if char.isprintable() else " " for char in text)

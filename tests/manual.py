"""The fenced blocks of a page of the docs."""

import re

from conftest import ROOT


def blocks(page):
    """Each block's language, the file that it is to be saved as if any, and its text."""
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', text, re.MULTILINE | re.DOTALL)


def save_files(page, folder):
    for _, name, text in blocks(page):
        if name:
            (folder / name).write_text(text, encoding="utf-8")

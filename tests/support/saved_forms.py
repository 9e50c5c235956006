"""A CSV text as people save it, and as accidents damage it."""

import csv
import io
import re

import openpyxl
from hypothesis import strategies as st


def _rewritten(text, cell=str, width=0, **dialect):
    rows = ([*map(cell, row), *[""] * (width - len(row))] for row in csv.reader(text.splitlines()))
    file = io.StringIO()
    csv.writer(file, **dialect).writerows(rows)
    return file.getvalue().encode()


def _decimal_comma(cell):
    return re.sub(r"^(\d+)\.(\d+)$", r"\1,\2", cell)


def workbook(**sheets):
    """The bytes of an .xlsx file with these rows on each named sheet."""
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def _as_workbook(text):
    def value(cell):
        return float(cell) if re.fullmatch(r"-?\d+(\.\d+)?", cell) else cell or None

    return workbook(Sheet1=[list(map(value, row)) for row in csv.reader(text.splitlines())])


SAVED_FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "Windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old Mac line ends": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.rstrip("\n").encode(),
    "semicolons": lambda text: _rewritten(text, _decimal_comma, delimiter=";"),
    "quoted decimal commas": lambda text: _rewritten(text, _decimal_comma),
    "all quoted": lambda text: _rewritten(text, quoting=csv.QUOTE_ALL),
    "padded rows": lambda text: _rewritten(text, width=30),
    "padded cells": lambda text: _rewritten(text, lambda cell: f" {cell}\xa0"),
    "empty rows": lambda text: text.replace("\n", "\n,,,\n\n").encode(),
    "empty first column": lambda text: re.sub(r"(?m)^(?=.)", ",", text).encode(),
    "title": lambda text: f"Elm Street study, spring\n\n{text}".encode(),
    "separator line": lambda text: b"sep=;\n" + _rewritten(text, delimiter=";"),
    "workbook": _as_workbook,
}

_ODD_CELLS = ["", "0", "-1", "1", "2", "3", "7", "0.01", "99", "1e9", "1e999", "nan", "x", '"', "²"]


@st.composite
def damaged(draw, text):
    """The text with up to three cells replaced, or lines dropped, doubled or moved."""
    rows = [line.split(",") for line in text.splitlines()]
    chance = draw(st.randoms(use_true_random=True))
    for _ in range(chance.randint(1, 3)):
        index, harm = chance.randrange(len(rows)), chance.random()
        if harm < 0.7:
            rows[index][chance.randrange(len(rows[index]))] = chance.choice(_ODD_CELLS)
        else:
            row = list(rows[index]) if harm < 0.8 else rows.pop(index)
            if harm < 0.9:
                rows.insert(chance.randint(0, len(rows)), row)
    return "".join(",".join(row) + "\n" for row in rows)

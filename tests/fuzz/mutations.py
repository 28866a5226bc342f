"""Ways to spoil a file. Each takes a seeded `random.Random` and bytes, and returns other bytes."""

import csv
import io
import json
import math
import re
import zipfile

import numpy as np

NUMBERS = [
    *["0", "-0", "-1", "1", "2", "1e308", "-1e308", "1e-320", "1e999", "1e99999", "nan", "inf"],
    *["9" * 25, "9" * 400, "9" * 5000, "0." + "0" * 400 + "1", "1,234", "1.234,5", "1 234", "1_0"],
    *["1,2,3", "(5)", "--5", "5-", ".", "0x10", "²", "١٢٣", "½", "5%", "5 bp", "%", "$5", "€ 5m"],
    *["5 EUR", "1e5%", "<0.01", "3y", "18 months", "0 days", "1e400 years"],
]
DATES = [
    *["0000-00-00", "0001-01-01", "9999-12-31", "2021-02-30", "2021-13", "01/02/03", "13/13/2020"],
    *["2020Q5", "Q1 0000", "FY9999/00", "0000", "9999", "99999999", "20211231", "44561", "Feb 0"],
    *["31 Dec 99999", "2021-12-31T25:61:61", "2021-12-31 00:00+99:99", "2021-W53", "2007-08", "H2"],
]
HEADERS = [
    *["name", "ead", "pd", "lgd", "loading", "date", "maturity", "factor", "obligor", "rating"],
    *["currency", "unit", "total_assets", "capital", "rwa", "undrawn", "ccf", "asset_class", "lei"],
    *["revenue", "default_flag", "stage", "cds", "weight_a", "weight_", "maturity date", "year"],
    *["covered_deposits", "item", "value", "CERT", "REPDTE", "maturity unit", "lifetime pd"],
]
QUALIFIERS = [
    *["(%)", "(bp)", "(EUR m)", "(USD '000)", "(bn", "[]", "(10^400)", "(x 1e-999)", "(000000)"],
    *["(% of rwa)", "(% of pd)", "(2021)", "(months)", "(0y)", "0m", "(5y)", "(1e9 years)", "_"],
    *["(cumulative 99999999999 days)", "(EUR USD)", "as of 31/02/2021", "(" * 300, "9" * 400 + "y"],
]
TEXTS = [
    *["", " ", "n/a", "#REF!", "NULL", "true", "Total", "AAA", "D", "EUR", "JPY m", "=1+1", "{}"],
    *["{0}", "%s", "\\", "'", "İß", "\u202e", "\ufeff", "\u2028", "a\nb", "x" * 140_000],
]
CELLS = [*NUMBERS, *DATES, *HEADERS, *TEXTS]
MARKS = [*"\",;\t|\r\n\0#=[]{}.'\\", "\r\n", "sep=;\n", 'sep="\n', '""', "[[", "\x1a", "\xa0"]
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp037"]
JSON_VALUES = [None, True, 0, -1, 1, 2, 0.5, 1e308, 10**30, 10**400, math.nan, math.inf, "", "x"]
JSON_VALUES += [[], [[]], [None], ["x"], [1, 2], {}, {"x": 1}]
TOML_VALUES = ["0", "-1", "1e308", "inf", "nan", "9" * 400, "9" * 5000, "true", "12:00:00", "[]"]
TOML_VALUES += ["2025-06-30", "2025-06-30T10:00:00Z", "[[1]]", "[1, 'a']", "{}", "{a = {b = 1}}"]
TOML_VALUES += ["[" * 2000, "'utf-7'", "'hex'", "'idna'", '"\\u0000"', "0.5", "2", "[{}]"]
TOML_KEYS = [*HEADERS, "encoding", "sheet", "decimal", "day_first", "where", "where.name", "ignore"]
TOML_KEYS += ["pd_factor", "lgd_factor", "ead_factor", "notches", "version", "scenarios", '""']


def damaged(random, data):
    """What disks and transfers do, in one to three places. The ends hold the structure."""
    data = bytearray(data)
    for _ in range(random.choice([1, 1, 2, 3])):
        if not data:
            break
        near = min(int(random.expovariate(1 / 150)), len(data) - 1)
        at = random.choice([random.randrange(len(data))] * 3 + [near, len(data) - 1 - near])
        end = at + random.choice([1, 2, 8, 64, 512])
        match random.randrange(10):
            case 0 | 1 | 2:
                data[at] ^= 1 << random.randrange(8)
            case 3 | 4:
                data[at] = random.choice([0, 0x7F, 0xFF, random.randrange(256)])
            case 5 | 6 if digit := re.compile(rb"\d").search(data, at):  # text stays well formed
                data[digit.start()] = random.choice(b"0123456789")
            case 7:
                data[at:end] = random.choice([b"", data[at:end] * 2])
            case 8:
                data[at:end] = bytes(len(data[at:end]))
            case _:
                del data[at:]
    return bytes(data)


def mistyped(random, data):
    """Stray marks, lost or doubled lines, and another encoding."""
    text = data.decode("utf-8-sig")
    for _ in range(random.randint(1, 3)):
        lines, at = text.splitlines(keepends=True) or [""], random.randint(0, len(text))
        if random.random() < 0.7:
            text = text[:at] + random.choice(MARKS) + text[at + random.randint(0, 1) :]
        else:
            line = random.randrange(len(lines))
            lines[line] = random.choice(["", lines[line] * 2, random.choice(lines)])
            text = "".join(lines)
    return text.encode(random.choice(ENCODINGS) if random.random() < 0.2 else "utf-8", "replace")


def _table_edit(edit):
    def mutate(random, data):
        text = data.decode("utf-8-sig")
        delimiter = max(",;\t", key=text.count)
        rows = list(filter(None, csv.reader(io.StringIO(text), delimiter=delimiter)))
        for _ in range(random.choice([1, 1, 2, 3])):
            edit(random, rows)
        csv.writer(written := io.StringIO(), delimiter=delimiter).writerows(rows)
        return written.getvalue().encode()

    mutate.__name__ = edit.__name__
    return mutate


@_table_edit
def with_odd_cells(random, rows):
    """Replace or extend one cell, or all of a column."""
    column, value = random.randrange(len(rows[0])), random.choice(random.choice([NUMBERS, CELLS]))
    is_added = random.random() < 0.15
    for row in rows[1:] if random.random() < 0.4 else [random.choice(rows)]:
        row[column : column + 1] = ["".join(row[column : column + 1] * is_added) + value]


@_table_edit
def with_odd_headers(random, rows):
    """Qualify or replace a header, or add a column."""
    column = random.randrange(len(rows[0]))
    header = random.choice([rows[0][column], random.choice(HEADERS)])
    header += random.choice(["", f" {random.choice(QUALIFIERS)}"])
    if random.random() < 0.5:
        rows[0][column] = header
        return
    values = random.sample(random.choice([NUMBERS, DATES, CELLS, ["0.5", "1", "2"]]), 2)
    rows[0].append(header)
    for row in rows[1:]:
        row.append(random.choice(values))


@_table_edit
def with_odd_dates(random, rows):
    """Fill a column of dates or of maturities."""
    if dated := [i for i, x in enumerate(rows[0]) if re.search("date|year|dt", x, re.IGNORECASE)]:
        column = random.choice(dated)
    else:
        column = len(rows[0])
        rows[0].append(random.choice(["date", "maturity", "maturity date"]))
    values = random.choices([*DATES, *DATES, *NUMBERS, "2021-12-31"], k=2)
    for row in rows[1:]:
        if not dated or random.random() < 0.6:
            row[column : column + 1] = [random.choice(values)]


def with_odd_json(random, data):
    """Replace or remove one value, anywhere in the tree."""
    node = document = json.loads(data)
    while True:
        key = random.choice(list(node) if isinstance(node, dict) else range(len(node)))
        if not (isinstance(node[key], dict | list) and node[key] and random.random() < 0.8):
            break
        node = node[key]
    if random.random() < 0.2:
        del node[key]
    else:
        node[key] = random.choice(JSON_VALUES)
    return json.dumps(document).encode()


def with_odd_toml(random, data):
    """Give a key another value, or a value another key."""
    lines = data.decode().splitlines()
    at = random.choice([i for i, line in enumerate(lines) if re.match(r"[^#]+ = ", line)])
    key, _, value = lines[at].partition(" = ")
    text = json.dumps(random.choice([*CELLS, *QUALIFIERS]))
    key = random.choice([key, key, random.choice(TOML_KEYS)])
    line = f"{key} = {random.choice([value, text, random.choice(TOML_VALUES)])}"
    lines[at : at + random.randint(0, 1)] = [line]
    return "\n".join(lines).encode()


def _odd_array(random, data):
    array = np.load(io.BytesIO(data))
    if random.random() < 0.5 and array.size and array.dtype.kind in "if":
        floats = [math.nan, math.inf, 1e308, 1e-320] * (array.dtype.kind == "f")
        array.flat[random.randrange(array.size)] = random.choice([-1, 0, 1, 2, 2**30, *floats])
    else:
        shapes = [array[:0], array[1:], array[None], array.T, array.ravel()[:1].reshape(-1, 1)]
        kinds = [np.ones_like(array, kind) for kind in (bool, float, "u1", ">i8", "U3", complex)]
        array = random.choice([*shapes, *kinds, np.array(1), np.concatenate([array, array])])
    np.save(written := io.BytesIO(), array)
    return written.getvalue()


def with_odd_entry(random, data):
    """Change one entry of a zip, and pack it again with the right checksums."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        entries = {name: archive.read(name) for name in archive.namelist()}
    name = random.choice([next(iter(entries)), random.choice(list(entries))])
    odd = with_odd_json if name.endswith(".json") else _odd_array
    entries[name] = random.choice([odd, odd, odd, damaged])(random, entries[name])
    with zipfile.ZipFile(written := io.BytesIO(), "w") as archive:
        for name, content in entries.items():
            archive.writestr(name, content)
    return written.getvalue()

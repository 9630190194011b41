"""A text file as people save it holds the same trial as the clean one."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from clash_grf.data.columns import covariate, labels
from tests.files.samples import HEADER, ROWS, assert_is_the_trial, text, with_column

CLEAN = text()


def zipped(data):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/trial.csv", data)
        archive.writestr("__MACOSX/._trial.csv", b"\0")
    return stream.getvalue()


def column(name, *values, separator=","):
    return text(with_column(name, values), separator)


def each_line(change, source=CLEAN):
    return "".join(change(line) + "\n" for line in source.splitlines())


COMMAS = [[cell.replace(".", ",") for cell in row] for row in ROWS]
NUMBERED = [[str(i), *row] for i, row in enumerate(ROWS, start=1)]
GROUPED = ["1{0}234{1}5", "20{1}25", "", "1{0}000{0}000", "7"]
FILES = {
    "clean": CLEAN,
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308", 1),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last newline": CLEAN[:-1],
    "dos end of file": CLEAN + "\x1a",
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "semicolons": text(separator=";"),
    "tabs": text(separator="\t"),
    "pipes": text(separator="|"),
    "sep line": "sep=;\n" + text(separator=";"),
    "sep line with an unusual mark": "sep=~\r\n" + text(separator="~"),
    "decimal commas": text(COMMAS, ";"),
    "decimal commas with tabs": text(COMMAS, "\t"),
    "quoted decimal commas": text(COMMAS),
    "thousands by commas": column("cost", *(c.format(",", ".") for c in GROUPED)),
    "thousands by apostrophes": column("cost", *(c.format("'", ".") for c in GROUPED)),
    **{
        f"thousands by {mark!r} with decimal commas": text(
            with_column("cost", [c.format(mark, ",") for c in GROUPED], COMMAS), ";"
        )
        for mark in ". \u00a0\u202f"
    },
    "lakhs": column("cost", "1,234.5", "20.25", "", "10,00,000", "7"),
    "typographic minus": CLEAN.replace("-1.5", "−1.5"),
    "title": "Interim data\n" + CLEAN,
    "padded title": "Interim data,,,,,,\n,,,,,,\n" + CLEAN,
    "titles with values": "Study,ABC\nExported,2024-05-01\n\n" + CLEAN,
    "title with commas": "Interim, blinded, draft\n" + text(COMMAS, ";"),
    "title as wide as the table": "a, b, c, d, e, f, g\n\n" + CLEAN,
    "comments": "# exported by the data centre\n# do not edit\n" + CLEAN,
    "empty lines": "\n\n" + CLEAN.replace("\n", "\n\n") + "  \n",
    "empty rows": CLEAN.replace("\n3,", "\n,,,,,,\n3,") + ",,,,,,\n , ,,,,,\n",
    "empty columns": each_line(lambda line: "," + line.replace(",", ",,", 1) + ",,"),
    "separator after rows only": text([[*row, ""] for row in ROWS]),
    "separator after the header only": text(header=[*HEADER, ""]),
    "spaces": each_line(lambda line: " " + line.replace(",", " , ") + " "),
    "hard spaces": each_line(lambda line: line.replace(",", "\u00a0,")),
    "all quoted": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "quoted and spaced": each_line(lambda line: '"' + line.replace(",", '" , "') + '"'),
    "header in capitals": text(header=[name.upper() for name in HEADER]),
    "row names": text(NUMBERED, header=["", *HEADER]),
    "row names with no heading": text(NUMBERED, "\t"),
    **{
        f"{mark} for missing": column("cost", "1234.5", "20.25", mark, "1e6", "7")
        for mark in ["NA", ".", "N/A", "n/a", " ", "NaN", "NULL", "#N/A", " NA "]
    },
    "Y and N": column("smoker", "Y", "N", "n", "y", ""),
    "TRUE and FALSE": column("smoker", "TRUE", "FALSE", "false", "True", "NA"),
    "1 and 0": column("smoker", "1", "0", "0", "1", "."),
    "mixed answers": column("smoker", "YES", "0", "No ", "true", "N/A"),
    "arm in two cases": column("arm", "Placebo", "None", "placebo ", "None", "Placebo"),
    **{
        f"dates as {form}": column(
            "seen",
            *(pd.Timestamp(row[6]).strftime(form) if row[6] else "" for row in ROWS),
        )
        for form in [
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%Y",
            "%d-%m-%y",
            "%Y/%m/%d",
            "%d%b%Y",
            "%d-%b-%y",
            "%d %B %Y",
            "%b %d, %Y",
            "%A, %B %d, %Y",
            "%Y-%m-%dT%H:%M:%SZ",
            "%Y-%m-%d %H:%M",
            "%m/%d/%Y %I:%M:%S %p",
            "%d%b%Y:%H:%M:%S",
        ]
    },
}


@pytest.mark.parametrize("columns", [None, ["arm", "score"]], ids=["alone", "planned"])
@pytest.mark.parametrize("spelling", FILES)
def test_every_spelling_holds_the_same_trial(read, spelling, columns):
    assert_is_the_trial(read(FILES[spelling], columns=columns))


def test_a_clean_file_is_read_as_pandas_reads_it(read):
    content = "id,arm,y,ok\n1,a,0.1,3\n2,b,,4\n3,,2.5e-300,5\n"
    expected = pd.read_csv(io.StringIO(content), float_precision="round_trip")
    pd.testing.assert_frame_equal(read(content), expected, check_exact=True)


def test_r_writes_missing_text_bare_and_a_level_called_na_in_quotes(read):
    table = read('"","arm","region"\n"1","a","NA"\n"2",NA,"x,NA,y"\n"3","b",NA\n')
    assert list(table.columns) == ["arm", "region"]
    assert labels(table["arm"])[0].tolist() == [0, -1, 1]
    codes, levels = labels(table["region"])
    assert (codes.tolist(), levels) == ([0, 1, -1], ("NA", "x,NA,y"))


def test_write_table_separates_by_spaces(read):
    table = read('"arm" "y"\n"1" "new drug" 1.5\n"2" "placebo" NA\n')
    assert table["arm"].tolist() == ["new drug", "placebo"]
    assert_array_equal(table["y"], [1.5, np.nan])


def test_a_table_of_only_text_keeps_its_first_row(read):
    assert read("arm,site\n\na,north\nb,south\nc,east\n").shape == (3, 2)


def test_quotes_may_hold_separators_newlines_and_quotes(read):
    table = read('note,y\n"a,b",1\n"two\nlines",2\n"say ""no""",3\n5" tall,4\n')
    assert table["note"].tolist() == ["a,b", "two\nlines", 'say "no"', '5" tall']
    assert table["y"].tolist() == [1, 2, 3, 4]


def test_a_column_that_starts_like_numbers_keeps_a_later_level_called_na(read):
    table = read("site,y\n" + "1,0\n" * 300 + "NA,1\nEU,1\n")
    assert labels(table["site"])[1] == ("1", "EU", "NA")


def test_long_identifiers_are_not_merged_by_rounding(read):
    table = read("id,y\n9007199254740993,1\n9007199254740992,2\n,3\n")
    assert labels(table["id"])[0].tolist() == [1, 0, -1]


def test_declared_categories_keep_their_spelling(read):
    table = read("site,y\n01,1\n1,2\n4+,3\n,4\n", categorical=["Site"])
    site = covariate(table["site"])
    assert (site.levels, site.values.tolist()) == (("01", "1", "4+"), [0, 1, 2, -1])


def test_an_unnamed_column_with_values_is_kept(read):
    assert list(read("a,,b\n1,2,3\n4,5,6\n").columns) == ["a", "column 2", "b"]


def test_a_placeholder_date_far_ahead_is_kept(read):
    table = read("seen,y\n31/12/9999,1\n02/01/1970,2\n")
    assert_array_equal(covariate(table["seen"]).values, [2_932_896, 1])


def test_letters_typed_in_full_width_are_the_same_level(read):
    codes, levels = labels(read("arm,y\nDrug,1\nＤｒｕｇ,2\nDrug,3\nPlacebo,4\n")["arm"])
    assert (codes.tolist(), levels) == ([0, 0, 0, 1], ("Drug", "Placebo"))

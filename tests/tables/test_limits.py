"""Small files that would fill the memory are refused at once, under a cap of 1.5 GB."""

import gzip
import resource
import subprocess
import sys
import zipfile

import pytest

from monitord.base.errors import InputError
from monitord.tables.kinds import read_life
from monitord.tables.options import TableOptions

CAP_BYTES = 1_500_000_000
_OFFICE = "urn:oasis:names:tc:opendocument:xmlns"
_XLSX = "http://schemas.openxmlformats.org"


def archive(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
        for name, text in members.items():
            file.writestr(name, text)
    return path


def ods(path, *rows):
    """Each row is how often it repeats, then each cell's text and how often that repeats."""

    def cell(text, repeats):
        kind = ' office:value-type="string"' * bool(text)
        start = f'<table:table-cell{kind} table:number-columns-repeated="{repeats}">'
        return start + f"<text:p>{text}</text:p>" * bool(text) + "</table:table-cell>"

    body = "".join(
        f'<table:table-row table:number-rows-repeated="{repeats}">'
        f"{''.join(cell(*each) for each in cells)}</table:table-row>"
        for repeats, *cells in rows
    )
    spaces = " ".join(f'xmlns:{n}="{_OFFICE}:{n}:1.0"' for n in ("office", "table", "text"))
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="A">{body}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return archive(
        path, {"mimetype": kind, "META-INF/manifest.xml": "<a/>", "content.xml": content}
    )


def xlsx(path, rows, string="x"):
    link = f"{_XLSX}/officeDocument/2006/relationships"
    members = {
        "_rels/.rels": f'<Relationships><Relationship Id="b" Type="{link}/officeDocument"'
        ' Target="xl/workbook.xml"/></Relationships>',
        "xl/workbook.xml": f'<workbook xmlns:r="{link}"><sheets>'
        '<sheet name="A" sheetId="1" r:id="a"/></sheets></workbook>',
        "xl/_rels/workbook.xml.rels": f'<Relationships><Relationship Id="a" Type="{link}/worksheet"'
        ' Target="worksheets/sheet1.xml"/></Relationships>',
        "xl/sharedStrings.xml": f"<sst><si><t>{string}</t></si></sst>",
        "xl/worksheets/sheet1.xml": '<worksheet><dimension ref="A1:B2"/>'
        f"<sheetData>{rows}</sheetData></worksheet>",
    }
    return archive(path, members)


def packed(path, piece, pieces):
    path.write_bytes(gzip.compress(b"hours,status\n") + gzip.compress(piece) * pieces)
    return path


HEADER = 1, ("hours", 1), ("status", 1), ("", 1022)
CORNERS = '<row r="1"><c r="A1"><v>1</v></c></row><row r="{0}"><c r="CL{0}"><v>1</v></c></row>'
LARGE = {
    "ods rows": lambda path: ods(path, HEADER, (1_000_000, ("1", 90))),
    "ods far cell": lambda path: ods(path, HEADER, (999_999, ("", 1)), (1, ("", 90), ("1", 1))),
    "ods long text": lambda path: ods(path, HEADER, (100_000, ("x" * 30_000, 2))),
    "xlsx far cell": lambda path: xlsx(path, CORNERS.format(1_000_000)),
    "xlsx no places": lambda path: xlsx(
        path, f"<row>{'<c><v>1</v></c>' * 9000}</row>" + "<row><c><v>1</v></c></row>" * 9000
    ),
    "xlsx long text": lambda path: xlsx(
        path, '<row><c t="s"><v>0</v></c></row>' * 5000, "x" * 1_000_000
    ),
    "gzip": lambda path: packed(path, b"1,F\n" * 250_000, 5000),
}


@pytest.mark.parametrize("kind", LARGE)
def test_a_small_file_that_unfolds_is_refused(tmp_path, kind):
    with pytest.raises(InputError, match=r"limit|times its size"):
        read_life(LARGE[kind](tmp_path / "table"), TableOptions())


def test_empty_rows_to_the_edge_of_an_ods_sheet_are_ordinary(tmp_path):
    path = ods(tmp_path / "a.ods", HEADER, (2, ("5", 1), ("F", 1)), (1_048_000, ("", 1024)))
    assert read_life(path, TableOptions()).hours.tolist() == [5, 5]


def test_an_xlsx_sheet_need_not_place_its_cells(tmp_path):
    text = '<c t="inlineStr"><is><t>{}</t></is></c>'.format
    rows = f"<row>{text('hours')}{text('status')}</row><row><c><v>5</v></c>{text('F')}</row>"
    assert read_life(xlsx(tmp_path / "a.xlsx", rows), TableOptions()).hours.tolist() == [5]


def test_a_gzipped_log_has_the_same_limit(tmp_path, cli):
    path = packed(tmp_path / "log.gz", b"1,F\n" * 250_000, 5000)
    said = cli("import", path, "--state", tmp_path)
    assert said.code == 2 and "times its size" in said.err


@pytest.mark.slow
@pytest.mark.parametrize("source", ["yes 1,F", "yes 1,F | gzip", "cat /dev/zero"])
def test_an_endless_pipe_is_refused(source):
    done = subprocess.run(
        f"{source} | {sys.executable} -m monitord mttf /dev/stdin",
        shell=True,
        capture_output=True,
        text=True,
        timeout=120,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES)),
    )
    assert done.returncode == 2 and ("limit" in done.stderr or "its size" in done.stderr)

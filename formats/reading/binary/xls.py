"""Excel's workbooks up to 2003."""

import io
from typing import Any

from .sheets import SheetTexts, cell_text, shows_percent

COMPOUND_MAGIC = b"\xd0\xcf\x11\xe0"
# Instruments' programs also write the bare records of Excel 2 to 5, which begin so.
XLS_MAGICS = (
    COMPOUND_MAGIC,
    *(b"\x09" + v for v in (b"\0\4\0", b"\2\6\0", b"\4\6\0", b"\x08\x08\0")),
)


def read_xls(data: bytes, sheets: SheetTexts) -> None:
    import xlrd

    if data.startswith(COMPOUND_MAGIC):
        _refuse_loops(data)
    options: dict[str, Any] = {"formatting_info": True, "ragged_rows": True, "on_demand": True}
    with xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), **options) as book:
        formats = {
            key: shows_percent(form.format_str or "") for key, form in book.format_map.items()
        }
        percent = {n for n, style in enumerate(book.xf_list) if formats.get(style.format_key)}
        for index in range(book.nsheets):
            sheet = book.sheet_by_index(index)
            sheets.begin(sheet.name)
            for row in range(sheet.nrows):
                sheets.count(sheet.row_len(row))
                sheets.add(row, [_text(cell, cell.xf_index in percent) for cell in sheet.row(row)])
            if book.biff_version >= 50:
                book.unload_sheet(index)


def _text(cell: Any, percent: bool) -> str:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
    if cell.ctype == xlrd.XL_CELL_DATE:
        return "date"
    return cell_text(
        bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value, percent
    )


def _refuse_loops(data: bytes) -> None:
    """xlrd follows a chain of small sectors for ever if it leads back to itself."""
    from xlrd.compdoc import CompDoc

    document: Any = CompDoc(data, logfile=io.StringIO())
    following = document.SSAT
    for stream in document.dirlist:
        if (
            stream.name.lower() in ("workbook", "book")
            and stream.tot_size < document.min_size_std_stream
        ):
            sector, steps = stream.first_SID, 0
            while sector >= 0:
                sector, steps = following[sector], steps + 1
                if steps > len(following):
                    raise ValueError("A chain of sectors is a loop.")

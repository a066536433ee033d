"""Lists as an office keeps them."""

import openpyxl


def save_workbook(path, **sheets):
    """A sheet whose name starts with _ is hidden."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name.startswith("_") else "visible"
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def families(count):
    return [f"family{number}@example.jp" for number in range(count)]


def register(addresses):
    """The first address is on row 4."""
    pupils = ([number % 6 + 1, f"児童{number}", address] for number, address in enumerate(addresses))
    return [["令和8年度 保護者メール一覧"], [], ["学年", "児童氏名", "保護者メール"], *pupils]

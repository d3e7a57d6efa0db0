"""Excel workbooks, as XlsxWriter saves them, and damaged."""

import io
import random
import zipfile

import pytest
import xlsxwriter
from samples import graph_in, inspected, values, write

import anabranch
from anabranch import InputError
from anabranch.orchestrator.inputs import workbook

LINKS = [["A End", "Z End", "Speed (Gbps)"], [1, 2, 1.234], [2, "Köln", 40]]
DEMANDS = [["Mbps", 1, 2, "Köln"], [1, None, 8, 16], [2, 24, None, 0], ["Köln", 8, 8, None]]
SHEET = "xl/worksheets/sheet1.xml"


def book(sheets, corner=(0, 0), edit=None):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True}) as made:
        for name, rows in sheets.items():
            sheet = made.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(corner[0] + number, corner[1], row)
        if edit:
            edit(made, made.worksheets()[0])
    return data.getvalue()


def changed(data, part, change):
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(copy, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == part else old.read(name))
    return copy.getvalue()


@pytest.mark.parametrize("corner", [(0, 0), (3, 2)])
@pytest.mark.parametrize("names", [("Circuits", "Traffic"), ("Tabelle1", "Tabelle2")])
def test_links_and_demands_come_from_their_sheets(tmp_path, names, corner):
    sheets = {"Read me": [["Kept by the NOC"]], names[1]: DEMANDS, names[0]: LINKS}
    scenario = anabranch.load(write(tmp_path, book(sheets, corner)))
    assert scenario.nodes == ["1", "2", "Köln"]
    assert list(values(scenario.graph(), "capacity_bps").values())[::2] == [1.234e9, 40e9]
    assert (scenario.traffic_matrix() / 1000).tolist() == [[0, 1, 2], [3, 0, 0], [1, 1, 0]]
    assert "sheets are not used: 'Read me'" in scenario.notes[0]


def test_a_choice_of_sheets_is_left_to_the_user(tmp_path):
    path = write(tmp_path, book({"2023": LINKS[:2], "2024": LINKS}))
    with pytest.raises(InputError, match=r"'2023', '2024'.*topology\.sheets\.links"):
        inspected(path)
    demands = write(tmp_path, book({"Sheet1": DEMANDS}), "demands")
    found = inspected(path, sheets__links="2024", demands=demands)
    assert (found["links"], found["demand_total"]) == (2, 64)


def test_beside_a_list_a_symmetric_matrix_of_rates_is_traffic(tmp_path):
    even = [["Mbps", 1, 2], [1, 0, 8], [2, 8, 0]]
    sites = [["name", "lat", "lon"], ["x", 1, 2], ["y", 2, 3]]
    slip = [["from", "to", "cost"], [1, 2, "lots"]]
    found = inspected(write(tmp_path, book({"A": even, "B": LINKS, "C": sites, "D": slip})))
    assert (found["links"], found["demand_total"]) == (2, 16)
    assert "'C', 'D'" in found["caveats"][0] and "'lots'" in found["caveats"][0]


def test_saved_values_and_merged_cells_are_read(tmp_path):
    def edit(made, sheet):
        sheet.write_formula("C3", "=4*10", None, 40)
        sheet.merge_range("A3:A4", 2)
        sheet.write_row("B4", ["Ulm", "2,5"])
        sheet.write_blank("XFD1048576", None, made.add_format({"bold": True}))

    graph = graph_in(
        write(tmp_path, book({"Links": [LINKS[0], LINKS[1], [None, "Köln"]]}, edit=edit))
    )
    found = {name: link["capacity_bps"] for name, link in graph["2"].items()}
    assert found == {"1": 1.234e9, "Köln": 40e9, "Ulm": 2.5e9}


@pytest.mark.parametrize(("shown_as", "saved"), [(10, 0.02), ("0.0%", 0.02), ('0"%"', 2)])
def test_a_percentage_is_read_as_it_is_shown(tmp_path, shown_as, saved):
    def edit(made, sheet):
        sheet.write("C2", saved, made.add_format({"num_format": shown_as}))

    path = write(tmp_path, book({"Links": [["from", "to", "Loss (%)"], [1, 2]]}, edit=edit))
    assert inspected(path)["loss"]["max"] == 0.02


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (b'"C3"><v>40</v>', b'"C3" t="e"><v>#REF!</v>', "sheet 'Links', row 3: .*#REF!"),
        (b"<v>40</v>", b"<f>4*10</f><v></v>", "row 3: .*no saved value"),
        (b'r="C3"', b'r="XFD1048576"', "more than 20,000,000 cells"),
        (b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "b">]><worksheet', "never expanded"),
        (b"<v>40</v>", b"<a>" * 99 + b"</a>" * 99, "nested more than 64"),
        (b"</sheetData>", b"", "damaged"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_workbook_says_why(tmp_path, old, new, words):
    data = changed(book({"Links": LINKS}), SHEET, lambda xml: xml.replace(old, new))
    with pytest.raises(InputError, match=words):
        inspected(write(tmp_path, data))


def test_the_limit_on_size_holds_for_what_a_workbook_unpacks_to(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_FILE_BYTES", 1 << 20)
    padded = changed(book({"Links": LINKS}), SHEET, lambda xml: xml + b" " * (1 << 20))
    for data in (padded, book({"Links": [["x" * 30_000] * 40]})):
        with pytest.raises(InputError, match="larger than 1 MiB when unpacked"):
            inspected(write(tmp_path, data))


@pytest.mark.slow
def test_a_damaged_workbook_gives_a_network_or_a_clear_error(tmp_path):
    draw, clean = random.Random(1), book({"Links": LINKS, "Demands": DEMANDS})

    def damage(data):
        start = draw.randrange(len(data))
        piece = draw.choice([b"", b"0", b"9", b"99999999999", b"-1", b"A", b'"', b"<", b"\xff"])
        return data[:start] + piece + data[start + draw.randrange(4) :]

    parts = [SHEET, SHEET, "xl/sharedStrings.xml", "xl/workbook.xml", "xl/_rels/workbook.xml.rels"]
    for part in [*parts, None] * 40:
        path = write(tmp_path, changed(clean, part, damage) if part else damage(clean))
        try:
            found = inspected(path)
        except InputError as error:
            assert str(path) in error.where and error.cure
        else:
            assert found["nodes"] == len(set(found["names"])) >= found["components"]

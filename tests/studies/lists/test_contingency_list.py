import openpyxl
import pytest

from raptor_andes.adapter.episodes.grid import Device
from raptor_andes.psse.con_file import read_con
from raptor_andes.studies.contingencies import finders
from raptor_andes.studies.events.base import Defaults
from raptor_andes.studies.lists.contingency_list import read_list
from raptor_andes.studies.lists.rows import switch_steps
from raptor_andes.studies.naming import Finder

HEADER = "name,kind,device,start,clearing time,fault impedance,line to open\n"
CLEAN = HEADER + "Süd,bus fault,8,1.0,1.15,0.02,Line_8\n=G2,generator trip,GENROU 2,1.25,,,\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(kundur_episodes, tmp_path):
    def read_content(content, name="list", encoding=None):
        path = tmp_path / name
        if isinstance(content, openpyxl.Workbook):
            content.save(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_list(path, finders(kundur_episodes), Defaults(1.0, 0.1, 1e-4), 5.0, 60.0, encoding)

    return read_content


def test_a_clean_list(read):
    assert [each.name for each in read(CLEAN)] == ["Süd", "=G2"]
    fault, trip = (each.steps[0] for each in read(CLEAN))
    assert (fault.device.idx, fault.start, fault.clear) == (8, 1.0, 1.15)
    assert (fault.impedance, fault.open_line.idx) == (0.02j, "Line_8")
    assert (trip.device.model, trip.device.idx, trip.start) == ("GENROU", 2, 1.25)


SAVED = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "cycles": CLEAN.replace("1.15", "69 cycles"),
    "by place": CLEAN.replace("GENROU 2", "bus 2 id 1"),
    "decimal commas": EUROPEAN,
    "separator line": "sep=;\r\n" + EUROPEAN.replace("\n", "\r\n"),
    "letter case": CLEAN.upper().replace("SÜD", "Süd"),
    "title and blank rows": "Winter peak; N-1, draft\n\n" + CLEAN.replace("\n", "\n,,,\n\n"),
    "spaces": CLEAN.replace(",", " ,\u00a0"),
    "a stray NUL": CLEAN.replace("bus fault", "bus\0 fault"),
    "wide digits": CLEAN.replace("1.15", "１．１５"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "idx as a float": CLEAN.replace(",8,", ",8.0,"),
    "dashes for nothing": CLEAN.replace(",,,", ",-,n/a,-"),
    "durations in ms": CLEAN.replace("clearing time", "Duration (ms)").replace("1.15", "150"),
}


@pytest.mark.parametrize("how", SAVED)
def test_it_reads_the_same_however_it_was_saved(read, how):
    assert read(SAVED[how]) == read(CLEAN)


def test_a_workbook_reads_the_same(read):
    book = openpyxl.Workbook()
    book.active.append(["About this study"])
    sheet = book.create_sheet("List")
    for row in (
        ["Winter peak"],
        [],
        [None, *HEADER.strip().split(",")],
        [None, "Süd", "Bus Fault", 8.0, 1, "1,15", 0.02, "line_8"],
        [None, "=G2", "generator trip", 2, 1.25],
    ):
        sheet.append(row)
    assert read(book) == read(CLEAN)
    sheet["E5"] = 9
    with pytest.raises(ValueError, match="row 5: The start is 9"):
        read(book)


def test_empty_cells_take_the_defaults(read):
    (found,) = read("kind,device\nfault,7\n")
    (fault,) = found.steps
    assert (found.name, fault.start, fault.clear, fault.impedance) == ("fault Bus 7", 1.0, 1.1, 1e-4j)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("x,bus fault,99,1,1.1,,", "no bus '99'"),
        ("x,bus fault,7,1,1.1,,Line_99", "no line 'Line_99'"),
        ("x,earthquake,7,1,1.1,,", "kind is 'earthquake'"),
        ("x,bus fault,7,1,0.1,,", "name the column 'duration'"),
        ("x,bus fault,7,1,6,,", "cleared at t=6"),
        ("x,bus fault,7,-1,1,,", "start is -1"),
        ("x,bus fault,7,inf,,,", "'inf', which is not a number"),
        ("Total,,,3,,,", "has no kind"),
        ("x,bus fault,7,soon,1.1,,", "'soon', which is not a number"),
        ("x,bus fault,7,1,1.1,0,", "neither negative nor zero"),
        ("x,bus fault,7,1,0,1,15,0,02", "more cells than the header"),
        ("x,line trip,Line_1,1,1.1,,", "line trip has no 'clear'"),
        ("x,line trip,7-8,1,,,", "could be Line_4"),
        ("x,line trip,7-8-4,1,,,", "no line from 7 to 8 with the circuit '4'"),
        ('"x,line trip,7-8-1,1,,,', "quote is not closed"),
        ('"x,fault,7\ny,fault,8",fault,9', "quote is not closed"),
    ],
)
def test_a_bad_row_is_refused_by_its_number(read, row, message):
    with pytest.raises(ValueError, match=f"row 6: .*{message}"):
        read(f"Title\n\n{CLEAN}{row}\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("Süd", "Север").encode("cp1251"), "row 2: .*--encoding"),
        ("kind,device\nfault,7\nfault,7", "Row 2 is named 'fault Bus 7' too"),
        ("kind,device,relay delay\nfault,7,3", "changes the run"),
        ("kind,device,Dauer\nfault,7,0.3", "changes the run"),
        ("kind,device,position\nline fault,7-8-1,30", "share or a percentage"),
        pytest.param("kind,device\n" + "fault,7\n" * 100_001, "too large", id="too large"),
        (CLEAN.replace("impedance", "impedence"), "Is it 'reactance'"),
        (CLEAN.replace("impedance", "impedance (ohm)"), "must be in pu"),
        (CLEAN.replace("line to open", "Start time"), "mean the same"),
        ("kind;device;start (ms)\nfault;7;1,500", "may or may not be in thousands"),
        (HEADER, "nothing below its header"),
        ("", "no header row"),
        (b"PK\x03\x04 cut short", "xlsx workbook"),
    ],
)
def test_a_bad_file_is_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    "title", ["Zone 2 delay", "Area load shed", "Prior outage", "Line to remove", "In service"]
)
def test_a_column_that_may_change_the_run_is_refused(read, title):
    with pytest.raises(ValueError, match="looks as if it changes the run"):
        read(f"kind,device,{title}\nbus fault,7,1\n")


def test_a_column_of_remarks_is_not(read):
    assert len(read("kind,device,Fault description,Zone,Event category\nbus fault,7,far,2,P1\n")) == 1


def test_a_con_file_tells_switched_shunts_from_fixed_ones():
    fixed, switched = (Device(model, model, model, True, (7,), "1") for model in ("Shunt", "ShuntSw"))
    known = {"shunt trip": Finder("shunt", [fixed, switched])}
    (block,), _ = read_con("CONTINGENCY a\nREMOVE SWSHUNT FROM BUS 7\nREMOVE SHUNT FROM BUS 7\nEND\n")
    assert [[step.device for step in switch_steps(each, known, 1)] for each in block.switches] == [
        [switched],
        [fixed],
    ]


def test_devices_are_never_guessed():
    find = Finder(
        "generator",
        [Device("GENROU", 1, "2", True), Device("PVD1", 1, "Sun", True), Device("PVD1", 2, "", False)],
    )
    assert find("pvd1 1") == find("SUN") != find("GENROU 1")
    with pytest.raises(ValueError, match="could be GENROU 1 or PVD1 1"):
        find(1)


@pytest.mark.parametrize("line", ["7 to 8 circuit 2", "7-8-2", "8 7 2", "7-8 ckt 2", "8-7 CKT '2'"])
def test_a_line_by_its_buses(read, line):
    assert read(f"kind,device\nopen line,{line}")[0].steps[0].device.idx == "Line_5"


def test_a_sequence(read):
    first, other = read(
        "name,kind,from,to,ckt,start,duration (cycles),position %,lines to open\n"
        "a,line fault,8,7,2,1,6,30,7-8-1; 7-8-3\n,line trip,7,8,1\na,reclose,7,8,2,1.5\n"
    )
    assert (first.steps[0].position, other.name) == (0.7, "trip Line_4")
    assert [(each.t, each.device.idx, each.on) for each in first.switchings()] == [
        *((1.1, f"Line_{number}", False) for number in (5, 4, 6)),
        (1.5, "Line_5", True),
    ]


def test_a_named_code_page(read):
    assert read(CLEAN.replace("Süd", "Север").encode("cp1251"), encoding="cp1251")[0].name == "Север"


def test_a_con_file(read):
    text = "COM it's N-2\nCONTINGENCY 'a/b' / c\n open line from bus 8 to bus 7 ckt '2 ' /* d\n"
    text += " REMOVE UNIT 1 FROM BUS 3\n REMOVE LOAD FROM BUS 7\nEND\nEND\n"
    (found,) = read(text, "x.con")
    assert (found.name, [step.device.idx for step in found.steps]) == ("a/b", ["Line_5", 3, "PQ_0"])
    with pytest.raises(ValueError, match="line 5: 'SET LOAD"):
        read(text.replace("REMOVE LOAD", "SET LOAD"), "x.con")


def test_a_lost_circuit_id_picks_none_among_several():
    lines = [Device("Line", f"Line_{n}", "", True, (7, 8), str(n)) for n in (1, 2)]
    with pytest.raises(ValueError, match="keeps no circuit"):
        Finder("line", lines, ids_lost=True)("7-8-2")


def test_names_that_look_alike(read, caplog):
    found = read("name,kind,device\né,line,7-8-1\ne\u0301,line,7-8-2\nÉ,line,7-8-3")
    assert [len(each.steps) for each in found] == [2, 1]
    assert "not one sequence" in caplog.text


def test_a_three_winding_transformer_is_its_three_lines():
    name = "1 to 2 to 3 circuit A winding"
    lines = [Device("Line", n, f"{name} {n}", True, (n, 9), f"A winding {n}", has_id=True) for n in (1, 2, 3)]
    find = Finder("line", lines, [Device("Bus", 9, "1_2_3", True)])
    assert find.parts("3 to 1 to 2 ckt a") == lines
    assert find(f"{name} 2") == lines[1]

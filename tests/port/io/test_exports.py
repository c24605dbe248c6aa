"""Tables as port authorities write them. All are invented."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from simlib import port

OWN = "vessel,kind,arrival,earliest,latest,handling,handling_sd,berths,due,cost"
HERON, FINCH = "Amber Heron,deep-sea,2,,,10,,2,14,3", "Cedar Finch,feeder,4,1,9,3,1,,,1"
EXPORT = (
    "call,quay,sections,ship,flag,length_m,eta_utc,etd_utc",
    "1-1,North,3-10,GREY PETREL,Malta,366,2026-03-08 19:50:00,2026-03-10 06:25:00",
    "2-1,North,12-15,CEDAR FINCH,Portugal,134.4,2026-03-08 21:10:00,2026-03-09 06:45:00",
    "3-1,North,16-22,AMBER HERON,Panamá,300,2026-03-09 04:05:00,2026-03-10 01:30:00",
    "4-1,North,12-15,CEDAR FINCH,Portugal,134.4,2026-03-12 05:00:00,2026-03-12 14:35:00",
)
NORTH = {"berths": 20, "first_berth": 3, "section_length": 50, "period": "1h"}


def planned(quay):
    return port.solve(quay, "as-requested", replications=2, seed=1)


def test_an_export_is_read_with_options_alone_and_every_assumption_is_said(read_lines):
    quay = read_lines(*EXPORT, **NORTH)
    assert quay.names == ("GREY PETREL", "CEDAR FINCH", "AMBER HERON", "CEDAR FINCH")
    assert quay.deep_sea.arrival.tolist() == [1, 3, 10, 82]
    assert quay.deep_sea.handling.tolist() == [35, 10, 22, 10]
    assert quay.deep_sea.width.tolist() == [8, 3, 6, 3]
    assert (quay.fixed_berth, planned(quay).cost) == (None, 0)
    for assumption in (
        "vessel from 'ship', arrival from 'eta_utc', length from 'length_m', due from 'etd_utc'",
        "columns not used: 'call', 'quay', 'sections', 'flag'",
        "every vessel is planned as deep-sea",
        "each period late or moved costs 1",
        "in UTC",
        "sections of 50 m",
        "to departure",
        "calling more than once: CEDAR FINCH",
    ):
        assert assumption in "\n".join(quay.notes)


def test_the_plan_has_the_ports_names_numbers_and_dates(read_lines):
    quay = read_lines(*EXPORT, **NORTH, columns={"fixed_berth": "sections"})
    assert quay.fixed_berth.tolist() == [1, 10, 14, 10]
    frame = planned(quay).to_frame()
    assert list(frame.columns[-4:]) == ["expected_wait", "last_berth", "end_time", "visit"]
    shown = frame[["vessel", "visit", "berth", "last_berth", "start_time", "end_time"]]
    expected = ["CEDAR FINCH", 2, 12, 15, "2026-03-12 05:00", "2026-03-12 15:00"]
    assert shown.iloc[3].tolist() == expected
    frame.loc[3, "berth"] = 20
    with pytest.raises(port.PortError) as error:
        port.read_plan(frame, quay)
    assert "CEDAR FINCH (visit 2) holds berths 20 to 23, of a quay of 3 to 22" in str(error.value)
    assert "is at berth 20, but is fixed at berth 12" in str(error.value)


def test_two_visits_come_back_from_a_plan_in_any_order(read_lines, tmp_path):
    quay = read_lines(EXPORT[0], *EXPORT[:0:-1], **NORTH)
    found = planned(quay)
    found.save(tmp_path / "plan.csv")
    frame = found.to_frame()
    bare = frame[["vessel", "berth", "start"]]
    ranges = bare.assign(berth=frame.berth.astype(str) + "-" + frame.last_berth.astype(str))
    for plan in (tmp_path / "plan.csv", frame[::-1], bare, bare[::-1], ranges):
        assert all(map(np.array_equal, port.read_plan(plan, quay), found.plan))
    with pytest.raises(port.PortError, match=r"'CEDAR FINCH \(visit 2\)' has no row"):
        port.read_plan(frame[1:], quay)
    with pytest.raises(port.PortError, match="has no visit 3"):
        port.read_plan(frame.assign(visit=frame.visit + 1), quay)


def test_a_feeder_may_call_twice_but_a_copied_row_is_refused(read_lines):
    quay = read_lines(OWN, FINCH, "Cedar Finch,feeder,44,41,49,3,1,,,1")
    assert quay.names_of(feeders=True) == ["Cedar Finch (visit 1)", "Cedar Finch (visit 2)"]
    assert port.read_plan(planned(quay).to_frame(), quay).arrival.tolist() == [4, 44]
    with pytest.raises(port.PortError, match=r"row 3, .* also in row 2, and would not yet have"):
        read_lines(OWN, FINCH, FINCH)


def test_any_headers_are_read_once_they_are_named(read_lines):
    lines = (
        "船名,类型,到港时间,最早,最晚,作业时间,标准差,泊位数,离港时间,成本",
        "琥珀鹭,干线,2,,,10,,2,14,3",
    )
    with pytest.raises(port.PortError, match=r"found are '船名', '类型'.* --column vessel=THEIRS"):
        read_lines("三月船期表", *lines)
    columns = dict(zip(OWN.split(","), lines[0].split(","), strict=True))
    quay = read_lines("三月船期表", *lines, columns=columns)
    assert (quay.names, np.concatenate(quay.deep_sea).tolist()) == (("琥珀鹭",), [2, 10, 2, 14, 3])


def test_a_spanish_export_with_two_quays_and_its_own_kinds(read_lines):
    lines = (
        "Escalas previstas;;;;;;",
        "Buque;Terminal;Tipo;Eslora;Llegada;Salida;Módulos",
        "Alba;Sur;Oceánico;299,9;13/03/2026 08:00;13/03/2026 20:00;",
        "Brisa;Norte;Oceánico;200;13/03/2026 01:00;13/03/2026 20:00;",
        "Calma;Sur;Cabotaje;45;13/03/2026 09:00;13/03/2026 12:00;",
        "Dragado;Sur;Obras;;01/03/2026;14/03/2026;M108 - M110",
    )
    names = ["vessel", "kind", "length", "arrival", "due", "fixed_berth"]
    options = NORTH | {
        "first_berth": 101,
        "columns": dict(
            zip(names, ["buque", "tipo", "eslora", "llegada", "salida", "módulos"], strict=True)
        ),
        "kinds": {"Oceánico": "deep-sea", "Cabotaje": "feeder", "Obras": "closure"},
    }
    assert any('add --only "Terminal=Sur"' in it for it in read_lines(*lines, **options).notes)
    quay = read_lines(*lines, **options, only={"terminal": "sur"})
    assert quay.names == ("Alba", "Calma", "Dragado")
    assert np.array(quay.deep_sea).T.tolist() == [[0, 12, 6, 12, 1], [0, 16, 3, 16, 0]]
    assert np.concatenate(quay.feeders).tolist() == [1, 1, 1, 3, 0, 1]
    assert quay.fixed_berth.tolist() == [-1, 8]


@pytest.mark.parametrize(
    ("header", "cell", "options"),
    [
        ("LOA", "150.1", {}),
        ("LOA (ft)", "600", {}),
        ("Length overall", "200 m", {}),
        ("berths (m)", "180", {}),
        ("LOA", "180", {"columns": {"berths": "LOA"}}),
        ("Bollards", "7-10", {"columns": {"berths": "Bollards"}}),
    ],
)
def test_the_berths_needed_come_from_a_length_or_a_range(read_lines, header, cell, options):
    quay = read_lines(f"Vessel Name,ETA,Stay,{header}", f"Tern,3,5,{cell}", **NORTH | options)
    assert np.concatenate(quay.deep_sea).tolist() == [3, 5, 4, 8, 1]


def test_our_own_columns_win_over_the_usual_names(read_lines):
    extra = (
        ",ship,ETA,ETD,LOA,type,stay,berth,length,length",
        ",X,2026-03-12,soon,n/a,Feeder,1,2,3,4",
    )
    quay = read_lines(OWN + extra[0], HERON + extra[1])
    assert (quay.names, quay.clock, quay.fixed_berth) == (("Amber Heron",), None, None)
    assert np.concatenate(quay.deep_sea).tolist() == [2, 10, 2, 14, 3]
    feeders_only = "vessel,kind,arrival,earliest,latest,handling,handling_sd,cost,ETD"
    assert read_lines(feeders_only, "F,feeder,4,1,9,3,1,1,2026-03-12").clock is None


def test_our_own_sheet_wins_over_the_export_that_it_was_made_from(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "calls.xlsx") as book:
        for title, lines in {"Export": EXPORT, "Calls": (OWN, HERON)}.items():
            rows = pd.DataFrame([line.split(",") for line in lines])
            rows.to_excel(book, sheet_name=title, header=False, index=False)
    assert port.read_calls(path, berths=2, horizon=96, queue_limit=1).names == ("Amber Heron",)


def test_a_type_of_cargo_is_not_taken_for_the_kind(read_lines):
    quay = read_lines("Ship,Type,ETA,ETD,Berths", "Tern,Container,1,5,2")
    assert (quay.is_feeder.tolist(), "columns not used: 'Type'" in quay.notes) == ([False], True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"section_length": None}, "'length_m' gives lengths, .* --section-length 50"),
        ({"columns": {"length": ""}}, "column berths: .* found are 'call', .* --column berths="),
        ({"columns": {"due": ""}}, "no column handling or due. The columns found are 'call'"),
        ({"columns": {"arrival": "ATA"}}, r"no column 'ATA' \(for arrival\). .* 'eta_utc'"),
        ({"columns": {"ship": "vessel"}}, "before the = goes one of our columns"),
        ({"columns": {"kind": "flag"}}, "row 2, column flag: .* --kind deep-sea='Malta'"),
        ({"columns": {"fixed_berth": "sections"}, "first_berth": 1}, "16 to 22, .* --first-berth"),
        ({"columns": {"arrival": "etd_utc", "due": "eta_utc"}}, "departure is not after"),
        ({"only": {"quay": "South"}}, "no row has 'South' in 'quay', which has 'North'"),
        ({"horizon": 90}, "row 5, column etd_utc: .*\n.* it needs --horizon 92"),
        ({"berths": 7}, "row 2, column length_m: the vessel is longer than the quay"),
    ],
)
def test_an_error_shows_the_option_that_would_mend_it(read_lines, options, message):
    with pytest.raises(port.PortError, match=message):
        read_lines(*EXPORT, **NORTH | options)


@pytest.mark.parametrize("last", ["Tern,deep-sea,50,70,1", "Tern,feeder,69,75,"])
def test_the_horizon_that_is_advised_holds_every_call(read_lines, last):
    lines = "ship,type,eta,etd,berths", "Auk,deep-sea,5,30,1", last
    with pytest.raises(port.PortError, match=r"--horizon 70 or more$"):
        read_lines(*lines, horizon=20)
    assert len(read_lines(*lines, horizon=70).names) == 2


def test_no_horizon_is_advised_for_a_mistyped_year(read_lines):
    with pytest.raises(port.PortError, match="outside the horizon") as error:
        read_lines(*EXPORT[:4], EXPORT[4].replace("2026", "2062"), **NORTH)
    assert "--horizon" not in str(error.value)


def test_a_fault_that_many_rows_share_does_not_crowd_out_another(read_lines):
    boxes = [f"Box {n},container ship,1,5,1" for n in range(12)]
    with pytest.raises(port.PortError) as error:
        read_lines("ship,type,eta,etd,berths", "Auk,feeder,1,5,", *boxes, "Tern,barge,1,5,")
    _, shared, other = str(error.value).splitlines()
    assert "row 3, column type: 'container ship'" in shared
    assert "(also row 4, 5, " in shared
    assert "row 15, column type: 'barge'" in other


@pytest.mark.parametrize(
    ("length", "is_warned_of"), [("140", True), ("50", False), ("140 ft", False), ("tbc", False)]
)
def test_a_feeder_that_is_longer_than_its_berth_brings_a_warning(read_lines, length, is_warned_of):
    quay = read_lines("ship,type,eta,etd,loa", f"Auk,feeder,1,5,{length}", section_length=50)
    assert any(note.startswith("warning: feeders of up to") for note in quay.notes) == is_warned_of


def test_a_range_that_a_spreadsheet_made_into_a_date_is_refused():
    frame = pd.DataFrame(
        {"ship": ["Tern"], "eta": 1, "etd": 5, "fixed_berth": dt.date(2026, 3, 10)}
    )
    with pytest.raises(port.PortError, match="turns a range like 3-10 into one"):
        port.read_calls(frame, berths=20, horizon=9, queue_limit=1)


@pytest.mark.parametrize(
    "note",
    [
        "Note: all times are local",
        "All times are local, and may change,,,,,,,,,,,,",
        "ALL TIMES ARE SUBJECT TO CHANGE",
        "* provisional",
        ",,Source: the harbour master",
        "Printed,,2026-03-12 08:00",
        "Page 1 of 1",
        "2 records",
        "Example Port Authority",
        "备注：时间为当地时间",
    ],
)
def test_a_note_under_the_table_is_skipped_and_said(read_lines, note):
    quay = read_lines(OWN, HERON, FINCH, "", note)
    assert quay.names == ("Amber Heron", "Cedar Finch")
    assert quay.notes[0].startswith("skipped as a note or a total: row 5 (")


@pytest.mark.parametrize(
    "row",
    [
        "Blue Marlin",
        "Spirit of the North",
        "BLUE MARLIN OF THE SOUTHERN SEAS",
        "Blue Marlin,deep-sea",
        "Blue Marlin,to be advised,to be advised",
        "Note: Blue Marlin,feeder",
        "this one is new,,12,,,8,,2,30,1",
        "Blue Marlin;deep-sea;2;;;10;;2;14;3",
        "blue marlin deep-sea 2 10 2 14 3",
        ",,12",
    ],
)
def test_a_faulty_vessel_is_never_taken_for_a_note(read_lines, row):
    with pytest.raises(port.PortError, match="row 5, column"):
        read_lines(OWN, HERON, FINCH, "", row)


def test_a_line_of_units_under_the_header_holds(read_lines):
    quay = read_lines(
        "Ship,ETA,Stay,LOA", ",UTC,[min],ft", "Tern,2026-03-12 08:00,300,600", **NORTH
    )
    assert np.concatenate(quay.deep_sea).tolist() == [0, 5, 4, 5, 1]


def test_a_ship_called_total_is_no_total(read_lines):
    assert read_lines("ship,eta,etd,berths", "Total,1,5,2", "Total,,,2").names == ("Total",)


def test_a_cancelled_call_is_warned_of(read_lines):
    lines = "ship,eta,etd,berths,Status", "Tern,1,5,2,Expected", "Heron,1,5,2,Cancelled"
    assert "warning: row 3 is planned, though" in "".join(read_lines(*lines).notes)
    assert read_lines(*lines, only={"status": "Expected"}).names == ("Tern",)

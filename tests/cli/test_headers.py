"""Headers and encodings of tables, as flow solvers and people write them."""

from pathlib import Path

import pytest

from support import refusal, rows, run, write


def react(*more):
    return ("react", "gri30.yaml", "--cells", "c.csv", "--dt", 0, "-q", *more)


@pytest.mark.parametrize(
    ("header", "values", "warns"),
    [
        ("Temperature [K],Pressure (bar),Y(H2),Y(CH2(S))", "1000,2,0.25,0.75", False),
        ("T (°C),p [kPa],Y H2,Y CH2(S)", "726.85,200,0.25,0.75", False),
        ("t,Temperature,P[MPa],Y_H2 [%],Y_CH2(S) [%],X [m],Y(m)", "5,1000,0.2,25,75,1,2", False),
        (
            "Title\ntemperature (degF);pressure;Y[H2] (-);Y[CH2(S)] (-)",
            "1340.33;2e5;0.25;0.75",
            False,
        ),
        ('"T","p","H2","CH2(S)","Points:0","h","Co"', "1000,2e5,0.25,0.75,1,7,1", True),
        ("T,P,rho,Y_H2,Y_CH2(S),O2", "1000,2e5,99,0.25,0.75,1", False),
    ],
)
def test_a_header_is_understood(header, values, warns):
    write("c.csv", f"{header}\n{values}\n")
    done = run(*react())
    (row,) = rows(done.stdout)
    assert [row[name] for name in ("T", "P", "Y_H2", "Y_CH2(S)")] == pytest.approx(
        [1000, 2e5, 0.25, 0.75]
    )
    assert ("taken as mass fractions: H2, CH2(S)\n" in done.stderr) == warns


def test_a_density_and_a_step_are_converted():
    write("c.csv", "T,rho [g/cm^3],dt (µs),X(N2)\n300,0.002,5,1")
    (row,) = rows(run(*react()).stdout)
    assert (row["density"], row["t"]) == pytest.approx((2, 5e-6))


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("T,P [psig],Y_H2,Y_O2", "unit 'psig' of the column 'P [psig]'"),
        ("T [bar],P,Y_H2,Y_O2", "unit 'bar'"),
        ("T,P,Y(H2),Y(O22)", "unknown species 'O22'"),
        ("T,P,Y_CH2,Y_CH2(T)", "unknown species 'CH2(T)'"),
    ],
)
def test_a_header_that_cannot_be_understood_is_refused(header, cause):
    write("c.csv", f"{header}\n1000,1,0.5,0.5\n")
    assert cause in refusal(*react())


@pytest.mark.parametrize(
    ("encoding", "text"), [("GBK", "燃烧室"), ("Shift-JIS", "表\\ソ"), ("Windows-1251", "ячейка")]
)
def test_a_table_in_a_named_encoding_keeps_its_text(encoding, text):
    count = 9000  # More than one block of the conversion.
    Path("c.csv").write_bytes(("T,P,Y_N2,id\n" + f"300,1e5,1,{text}\n" * count).encode(encoding))
    assert "--encoding" in run(*react()).stderr
    assert [row["id"] for row in rows(run(*react("--encoding", encoding)).stdout)] == [text] * count


def test_a_wrong_encoding_is_named():
    Path("c.csv").write_bytes(b"T,P,Y_N2,id\n300,1e5,1,a\n300,1e5,1,\x81 \n")
    assert "c.csv:3: is not valid GBK" in refusal(*react("--encoding", "GBK"))
    assert "unknown encoding 'Klingon'" in refusal(*react("--encoding", "Klingon"))

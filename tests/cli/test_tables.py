"""Files as people save them."""

from pathlib import Path

import cantera as ct
import numpy as np
import pandas as pd
import pytest

from support import EXAMPLES, HYDROGEN, refusal, rows, run, write

CLEAN = "id,T,P,Y_H2,Y_O2\nrésumé,1200.5,101325,0.125,0.875\nb,1300,2e5,0.25,0.75\n"


def react(table, *more, mechanism=HYDROGEN):
    return ("react", mechanism, "--cells", table, "--dt", 1e-5, *more)


def saved(content):
    Path("saved.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return "saved.csv"


ENCODINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
}
TABLES = {name: encode(CLEAN) for name, encode in ENCODINGS.items()} | {
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "spaces": CLEAN.replace(",", " , "),
    "quotes": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "empty rows": "\n" + CLEAN.replace("\n", "\n,,,,\n\n"),
    "comments": "# T and P, from run 3\n" + CLEAN + "# the end\n",
    "title": "Cells at T = 3 s, rev 2\n\n" + CLEAN,
    "numpy header": "# " + CLEAN,
    "index": "".join(f"{i or ''},{line}\n" for i, line in enumerate(CLEAN.splitlines())),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "letter case": CLEAN.replace("T,P,Y_H2,Y_O2", "t,p,y_h2,Y_o2"),
    "fortran": CLEAN.replace("1300", "1.3D+03").replace("2e5", "2.d5"),
}


@pytest.mark.parametrize("form", TABLES)
def test_a_table_saved_another_way_gives_the_same_result(form):
    assert run(*react(saved(TABLES[form]))).stdout == run(*react(write("clean.csv", CLEAN))).stdout


@pytest.mark.parametrize("form", [*ENCODINGS, "tabs"])
def test_a_mechanism_or_model_saved_another_way_gives_the_same_result(form):
    encode = ENCODINGS.get(
        form, lambda text: text.replace("\n    ", "\n\t\t").replace("\n  ", "\n\t").encode()
    )
    model = EXAMPLES / "robertson.yaml"
    for file, command in (
        (HYDROGEN, lambda f: react(write("c.csv", CLEAN), mechanism=f)),
        (model, lambda f: ("solve", f, "--t-end", 1)),
    ):
        Path("other.yaml").write_bytes(encode("# Größe\n" + file.read_text()))
        assert run(*command("other.yaml")).stdout == run(*command(file)).stdout


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('T,P,Y_H2\n"1,234",1e5,1\n', ":2: '1,234' in the column 'T' is ambiguous"),
        ("T;P;Y_H2\n1,234;100000;1\n", ":2: '1,234' in the column 'T' is ambiguous"),
        ("T;P;Y_H2\n1200,5;101.325;1\n", "ambiguous"),
        ("T,P,Y_H2\n1,234,1e5,1\n", ":2: the row has 4 cells"),
        ("T,P,Y_H2\n1200,1e5,1\n1200,,1\n", ":3: the cell in the column 'P' is empty"),
        ("T,P,Y_H2\n1200 K,1e5,1\n", ":2: '1200 K'"),
        ("T,P,T,Y_H2\n1,1,1,1\n", ":1: the column 'T' is repeated"),
        ("T,P,Y_H2,Y_h2\n1,1,1,1\n", "'Y_H2' is given twice"),
        ("T,P,Y_H3\n1,1,1\n", ":1: unknown species 'H3'"),
        ("T,P,Y_H2,X_O2\n1,1,1,1\n", "both"),
        ("T,Y_H2\n1,1\n", "'P' or 'density'"),
        ('id,T,P,Y_H2\n"a,1,1,1\n', ":2: a quote"),
        ("id,T,P,Y_H2\n#1,1200,1e5,1\n", "could be a comment"),
        ("T,P,Y_H2\n#DIV/0!,1e5,1\n", "'#DIV/0!' in the column 'T' is not a number"),
        ("1200,1e5,1\n", "no header"),
        ("", "empty"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(text, cause):
    assert cause in refusal(*react(saved(text)))


def test_a_letter_case_that_could_mean_two_species_is_refused():
    mechanism = write(
        "m.yaml",
        """
phases: [{name: gas, thermo: ideal-gas}]
species:
- {name: CO, composition: {C: 1, O: 1}, thermo: {model: constant-cp}}
- {name: Co, composition: {Co: 1}, thermo: {model: constant-cp}}
""",
    )
    assert "could be 'CO' or 'Co'" in refusal(
        *react(saved("T,P,Y_co\n300,1e5,1\n"), mechanism=mechanism)
    )


def test_a_guessed_encoding_and_a_row_of_totals_are_warned_of():
    warnings = run(*react(saved((CLEAN + "Total,2500,3e5,0.4,1.6\n").encode("cp1252")))).stderr
    assert "saved.csv:2: is not UTF-8" in warnings
    assert "labelled 'Total'" in warnings


def test_bad_rows_fail_alone():
    table = "T,P,density,Y_N2\nnan,1e5,1,1\n-5,1e5,1,1\n300,inf,1,1\n300,1e5,1,0\n300,1e5,5,1\n300,1e5,1.123103,1\n"
    done = run(*react(saved(table)), status=1)
    assert [row["status"] for row in rows(done.stdout)] == ["bad-input"] * 5 + ["ok"]
    assert "5 failed as bad-input; the first is system 0" in done.stderr
    assert "P and density disagree" in done.stderr


@pytest.mark.parametrize("name", ["out.csv", "out.tsv", "out.npy"])
def test_output_is_valid_input_with_the_same_bits(name):
    run(*react(saved(CLEAN), "-o", name))
    first, again = (
        rows(run(*react("saved.csv")).stdout),
        rows(run("react", HYDROGEN, "--cells", name, "--dt", 0).stdout),
    )
    assert again == [row | {"t": 0, "steps": 0} for row in first]


def test_npy_is_what_numpy_reads_and_writes():
    clean = pd.read_csv(saved(CLEAN))
    run(*react("saved.csv", "-o", "out.npy"))
    assert pd.DataFrame(np.load("out.npy")).to_dict("records") == rows(
        run(*react("saved.csv")).stdout
    )
    fields = [("id", ">U6"), ("T", ">f4"), ("P", ">u4"), ("Y_H2", "<f2"), ("Y_O2", ">f8")]
    np.save("in.npy", np.array(list(clean.itertuples(index=False)), np.dtype(fields, align=True)))
    assert run(*react("in.npy")).stdout == run(*react("saved.csv")).stdout
    for array, cause in (
        (np.zeros((2, 3)), "plain array"),
        (np.zeros(2, [("T", "c16")]), "'<c16'"),
        (np.zeros(2, [("T", "O")]), "'|O'"),
    ):
        np.save("bad.npy", array)
        assert cause in refusal(*react("bad.npy"))
    Path("short.npy").write_bytes(Path("in.npy").read_bytes()[:-1])
    assert "promises 2 rows" in refusal(*react("short.npy"))


def test_reads_what_cantera_saves_and_from_a_pipe():
    states = ct.SolutionArray(ct.Solution("h2o2.yaml"), 2, extra={"t": [3.0, 4.0]})
    states.TPX = [300, 1200], 1e5, "H2:2,O2:1"
    states.save("states.csv")
    done = run(
        *react("-", "--skip-below", 400, mechanism="h2o2.yaml"),
        input=Path("states.csv").read_text(),
    )
    assert [(row["status"], row["input_t"], round(row["P"])) for row in rows(done.stdout)] == [
        ("skipped", 3, 1e5),
        ("ok", 4, 1e5),
    ]


def test_text_stays_text_in_a_spreadsheet():
    table = 'T,P,Y_N2,=note\n300,1e5,1,=1+1\n300,1e5,1,"@x,y"\n300,1e5,1,-2.5\n'
    assert [row["'=note"] for row in rows(run(*react(saved(table))).stdout)] == [
        "'=1+1",
        "'@x,y",
        -2.5,
    ]

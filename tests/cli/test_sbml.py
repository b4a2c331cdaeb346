"""SBML files of our own, against libRoadRunner and closed forms."""

import math
from pathlib import Path

import lockstep
import numpy as np
import pytest
import roadrunner

from support import BIN, ROOT, refusal, rows, run, write

CELL = ROOT / "tests" / "data" / "cell.xml"
CORE = 'xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"'
COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'
TIME = '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>'


def mathml(formula):
    """Of a name, a number, or a tuple of an operator and its operands."""

    def element(x):
        if isinstance(x, tuple):
            head = x[0] if x[0].startswith("<") else f"<{x[0]}/>"
            return f"<apply>{head}{''.join(map(element, x[1:]))}</apply>"
        return f"<cn>{x}</cn>" if not isinstance(x, str) else x if x[0] == "<" else f"<ci>{x}</ci>"

    return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{element(formula)}</math>'


def symbol(name):
    return f'<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/{name}">f</csymbol>'


def sbml(values, rules=(), events=(), more="", packages="", after="", name="m.xml"):
    """Parameters are on line 3, rules on line 4, and events on line 5."""
    parameters = "".join(
        f'<parameter id="{k}" value="{v}" constant="false"/>' for k, v in values.items()
    )
    lines = [
        f"<sbml {CORE} {packages}>",
        '<model id="m">',
        f"<listOfParameters>{parameters}</listOfParameters>",
        f"<listOfRules>{''.join(rules)}</listOfRules>",
        f"<listOfEvents>{''.join(events)}</listOfEvents>",
        f"{more}</model>{after}</sbml>",
    ]
    return write(name, "\n".join(lines))


def rule(kind, variable, formula):
    target = f' variable="{variable}"' if variable else ""
    return f"<{kind}Rule{target}>{mathml(formula)}</{kind}Rule>"


def event(trigger, assignments, at_start=False, persistent=True, early=True, more=""):
    actions = "".join(
        f'<eventAssignment variable="{k}">{mathml(v)}</eventAssignment>'
        for k, v in assignments.items()
    )
    return (
        f'<event useValuesFromTriggerTime="{early:d}"><trigger initialValue="{not at_start:d}" '
        f'persistent="{persistent:d}">{mathml(trigger)}</trigger>{more}'
        f"<listOfEventAssignments>{actions}</listOfEventAssignments></event>"
    )


def by_roadrunner(file, names, end, **settings):
    runner = roadrunner.RoadRunner(str(file))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-14
    for name, value in settings.items():
        runner[f"init({name})"] = value
    runner.resetAll()
    return np.array(runner.simulate(0, end, 11, names))


NAMES = ["S", "[S]", "P", "[P]", "[E]", "[Q]", "bud", "total", "convert"]


@pytest.mark.parametrize("settings", [{}, {"k": 0.7}, {"[S]": 5}, {"S": 3e-12}, {"cell": 3e-12}])
def test_a_cell_of_a_picolitre_agrees_with_roadrunner_at_default_settings(settings):
    exact = by_roadrunner(CELL, NAMES, 5, **settings)
    options = [word for name, value in settings.items() for word in ("--set", f"{name}={value}")]
    result = rows(
        run(
            "solve",
            CELL,
            "--t-end",
            5,
            "--save-at",
            "0:5:11",
            "--columns",
            ",".join(NAMES),
            *options,
        ).stdout
    )
    saved = [[row[name] for name in NAMES] for row in result if not row["event"]]
    np.testing.assert_allclose(saved, exact, rtol=2e-5)


def test_python_takes_the_same_file_and_names():
    result = lockstep.solve(CELL, (0, 5), {"[S]": [5, 2]}, {"k": 0.7}, t_eval=np.linspace(0, 5, 11))
    exact = by_roadrunner(CELL, ["[P]"], 5, **{"k": 0.7, "[S]": 5})
    np.testing.assert_allclose(result["[P]"][0], exact[:, 0], rtol=2e-5)
    fixed = lockstep.solve(CELL, (0, 0), {"[E]": 3}, {"convert.Km": 1, "vmax": 2})
    assert fixed["convert"] == pytest.approx(2 * 3 * 2 / (1 + 2) * 1e-12, abs=0)
    with pytest.raises(ValueError, match="the same quantity"):
        lockstep.solve(CELL, (0, 1), {"S": 1, "[S]": 1})


FORMULAS = [
    *(
        (name, "x")
        for name in [
            "sec",
            "csc",
            "cot",
            "sech",
            "csch",
            "coth",
            "arcsinh",
            "arctanh",
            "arccsch",
            "arcsech",
            "arccot",
            "ceiling",
        ]
    ),
    *((name, ("divide", 1, "x")) for name in ["arcsec", "arccsc", "arccosh", "arccoth"]),
    ("factorial", ("ceiling", ("times", 9, "x"))),
    ("root", "<degree><cn>3</cn></degree>", "x"),
    ("log", "<logbase><cn>2</cn></logbase>", "x"),
    ("rem", -7, ("times", 10, "x")),
    ("quotient", 7, "x"),
    ("max", 0.1, "x", 0.2),
    ("plus", *["x"] * 2000),
    ("times", symbol("avogadro"), "<exponentiale/>", '<cn type="rational">1<sep/>3</cn>'),
    *(
        f"<piecewise><piece><cn>2</cn>{mathml(test)[49:-7]}</piece><otherwise><cn>3</cn></otherwise></piecewise>"
        for test in (
            ("lt", 0, "x", 0.2),
            ("xor", "<true/>", ("gt", "x", 0), "<true/>"),
            ("implies", "<true/>", ("eq", "x", 1)),
        )
    ),
]


def test_mathml_agrees_with_roadrunner():
    names = [f"f{k}" for k in range(len(FORMULAS))]
    rules = [rule("assignment", *pair) for pair in zip(names, FORMULAS, strict=True)]
    file = sbml({"x": 0.3} | dict.fromkeys(names, 0), rules)
    result = lockstep.solve(file, (0, 1))
    np.testing.assert_allclose(
        [result[name] for name in names], by_roadrunner(file, names, 1)[-1], rtol=1e-12
    )


def test_an_algebraic_rule_and_the_rate_of_what_it_fixes():
    rules = [
        rule("rate", "y", 1),
        rule("algebraic", "", ("minus", ("power", "z", 2), "y")),
        rule("assignment", "slope", (symbol("rateOf"), "y")),
    ]
    result = lockstep.solve(sbml({"y": 1, "z": 3, "slope": 0}, rules), (0, 3))
    assert (result["z"], result["slope"]) == pytest.approx((2, 1))


@pytest.mark.parametrize(
    ("options", "final"),
    [({}, (2, 1)), ({"early": False}, (2, 2)), ({"persistent": False}, (2, 2))],
)
def test_simultaneous_events(options, final):
    due = ("and", ("geq", TIME, 1), ("lt", "a", "b"))
    file = sbml(
        {"a": 1, "b": 2}, events=[event(due, {"a": "b"}), event(due, {"b": "a"}, **options)]
    )
    result = lockstep.solve(file, (0, 2))
    assert (result["a"], result["b"]) == final
    assert len(result.events) == (1 if "persistent" in options else 2)


@pytest.mark.parametrize("at_start", [False, True])
def test_an_event_at_the_start(at_start):
    file = sbml({"a": 1}, events=[event("<true/>", {"a": 5}, at_start)])
    assert lockstep.solve(file, (0, 1), t_eval=[0])["a"] == [5 if at_start else 1]


def test_ids_may_be_those_of_our_own_columns():
    file = sbml({"t": 2, "status": 1}, [rule("rate", "status", "t")])
    (row,) = rows(run("solve", file, "--t-end", 1, "--columns", "t,status").stdout)
    assert (row["t"], row["status"], row["t_"], row["status_"]) == (1, "ok", 2, pytest.approx(3))


def importing(source, name="m.xml"):
    return sbml(
        {"unused": 0},
        packages=COMP,
        more='<comp:listOfSubmodels><comp:submodel comp:id="part" comp:modelRef="other"/></comp:listOfSubmodels>',
        after=f'<comp:listOfExternalModelDefinitions><comp:externalModelDefinition comp:id="other" comp:source="{source}"/></comp:listOfExternalModelDefinitions>',
        name=name,
    )


def test_imports_are_found_beside_the_file_that_names_them():
    Path("parts").mkdir()
    sbml({"y": 1}, [rule("rate", "y", ("minus", "y"))], name="parts/leaf.xml")
    sbml({"y": 7}, name="leaf.xml")
    importing("leaf.xml", "parts/branch.xml")
    assert lockstep.solve(importing("parts/branch.xml"), (0, 1))["part__part__y"] == pytest.approx(
        1 / math.e
    )


def edited(old, new):
    return write("m.xml", CELL.read_text().replace(old, new))


def nested(depth):
    return "<apply><minus/>" * depth + "<cn>1</cn>" + "</apply>" * depth


def timing(delay=None, priority=None):
    parts = {"priority": priority, "delay": delay}
    return "".join(f"<{k}>{mathml(v)}</{k}>" for k, v in parts.items() if v is not None)


def ticking(period, more, **options):
    """The clock x passes a half in each period. Each passage adds the time to `sum`."""
    trigger = ("gt", ("sin", ("divide", ("times", 2, "<pi/>", "x"), period)), 0.5)
    added = event(trigger, {"sum": ("plus", "sum", "x"), "last": "x"}, more=more, **options)
    return sbml({"x": 0, "sum": 0, "last": 0, "wait": 3.25}, [rule("rate", "x", 1)], [added])


def test_delayed_firings_wait_in_turn_with_the_values_of_either_time():
    triggered = np.arange(7) + 1 / 12
    late = lockstep.solve(ticking(1, timing("wait"), early=False), (0, 10), sensitivity="wait")
    np.testing.assert_allclose(late.events["t"], triggered + 3.25)
    assert late["sum"] == pytest.approx(sum(triggered + 3.25)) and late[
        "dsum/dwait"
    ] == pytest.approx(7)
    assert late.states == ["x", "sum", "last"] and late.y.shape == (3,)
    early = rows(run("solve", ticking(1, timing("wait")), "--t-end", 10).stdout)
    assert [row["last"] for row in early[:-1]] == pytest.approx(triggered)
    assert list(early[0]) == ["system", "status", "t", "steps", "x", "sum", "last", "event"]


@pytest.mark.slow
@pytest.mark.parametrize("program", ["lockstep", "lockstep-gpusim"])
def test_delays_and_priorities_when_compiled(program):
    if not (BIN / program).exists():
        pytest.skip("built without CUDA")
    way = (
        ("--compile", "always")
        if program == "lockstep"
        else ("--backend", "cuda", "--gpu-check", "false")
    )
    events = [
        appending(1, 2, delay=0.5),
        appending(2, 3, ("geq", TIME, 1.5)),
        appending(3, 1, ("gt", "order", 0)),
    ]
    done = run("solve", sbml({"order": 0}, events=events), "--t-end", 2, *way, program=program)
    assert [row["order"] for row in rows(done.stdout)] == [2, 21, 213, 213]


def test_a_later_firing_may_overtake_an_earlier():
    result = lockstep.solve(
        ticking(1, timing(("minus", 7, ("times", 2, "x")))), (0, 9), t_eval=[2.9]
    )
    np.testing.assert_allclose(result.events["last"][result.events["t"] > 4.5][:1], 2 + 1 / 12)


def test_a_firing_that_is_not_persistent_lapses():
    file = ticking(1, timing("wait"), persistent=False)
    result = lockstep.solve(file, (0, 5), parameters={"wait": [0.3, 0.4, 1.1]})
    assert list(result.events["system"]) == [0] * 5


def test_too_many_pending_firings_fail_that_system_alone():
    done = run(
        "solve", ticking(1, timing("wait")), "--t-end", 30, "--sweep", "wait=15.5,16.5", status=1
    )
    assert "1 failed as too-many-events; the first is system 1" in done.stderr
    assert "pending firings of the event 'event 1' are beyond the limit of 16" in done.stderr


def test_a_delayed_concentration_fills_the_compartment_as_it_then_is():
    more = (
        '<listOfCompartments><compartment id="c" size="1" constant="false"/></listOfCompartments><listOfSpecies>'
        '<species id="S" compartment="c" initialAmount="0" hasOnlySubstanceUnits="false" boundaryCondition="true" constant="false"/></listOfSpecies>'
    )
    filled = event(("geq", TIME, 1), {"S": ("times", 3, TIME)}, more=timing(2))
    assert lockstep.solve(sbml({"a": 0}, [rule("rate", "c", 1)], [filled], more), (0, 5))[
        "S"
    ] == pytest.approx(3 * 4)


def appending(digit, priority, trigger=("geq", TIME, 1), **more):
    sets = {"order": ("plus", ("times", 10, "order"), digit), **more.pop("sets", {})}
    return event(trigger, sets, early=False, more=timing(more.pop("delay", None), priority), **more)


def test_priorities_are_worked_out_again_after_each_firing():
    events = [
        appending(1, "rank"),
        appending(2, 5),
        appending(3, 9, sets={"rank": 7}),
        appending(4, 8, ("gt", "rank", 1)),
        appending(5, 2, ("and", ("geq", TIME, 1), ("lt", "rank", 1)), persistent=False),
        appending(6, 6, ("geq", TIME, 0.3), delay=0.7),
    ]
    assert lockstep.solve(sbml({"order": 0, "rank": 0}, events=events), (0, 2))["order"] == 34162


def test_equal_priorities_are_drawn_fairly():
    tick = ("gt", ("sin", ("times", 2, "<pi/>", TIME)), 0.5)
    events = [event(tick, {"last": k}, more=timing(priority=1)) for k in (0, 1)]
    result = lockstep.solve(sbml({"last": 0}, events=events), (0, 400))
    assert len(result.events) == 800 and abs(result.events["last"][::2].sum() - 200) < 30


FBC = 'xmlns:fbc="http://www.sbml.org/sbml/level3/version1/fbc/version2" fbc:required="false"'
REFUSALS = {
    "m.xml:4: delay()": lambda: sbml({"a": 1}, [rule("rate", "a", (symbol("delay"), "a", 1))]),
    "m.xml:5: the events 'event 1' and 'event 2' race": lambda: sbml(
        {"a": 1},
        events=[
            event(
                ("geq", TIME, "a"),
                {"a": ("plus", "a", k)},
                persistent=False,
                more=timing(priority=1),
            )
            for k in (1, 2)
        ],
    ),
    "the fast reaction 'convert'": lambda: edited(
        'id="convert" reversible="false" fast="false"',
        'id="convert" reversible="false" fast="true"',
    ),
    "package 'fbc'": lambda: write(
        "m.xml", f'<sbml {CORE} {FBC}><model fbc:strict="false"/></sbml>'
    ),
    "'k' has no value": lambda: edited('id="k" value="0.3"', 'id="k"'),
    "m.xml:4: Outside of a <functionDefinition>": lambda: sbml(
        {"a": 1}, [rule("rate", "a", "absent")]
    ),
    "m.xml:2: ": lambda: write("m.xml", f"<sbml {CORE}>\n<model></sbml>"),
    "m.xml:1: a DOCTYPE": lambda: write(
        "m.xml", f'<!DOCTYPE a [<!ENTITY e SYSTEM "own.txt">]><sbml {CORE}>&e;</sbml>'
    ),
    "nested deeper than the limit": lambda: sbml({"a": 1}, [rule("rate", "a", nested(100_000))]),
    "terms in a row": lambda: sbml({"a": 1}, [rule("rate", "a", ("plus", *["a"] * 200_000))]),
    "is not a local file": lambda: importing("urn:example:model"),
    "there is no file": lambda: importing("absent.xml"),
    "submodels are circular": lambda: importing("m.xml"),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_what_is_unsupported_or_invalid_is_refused_with_its_place(message):
    assert message in refusal("solve", REFUSALS[message](), "--t-end", 1)

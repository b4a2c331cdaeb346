"""Includes point one way: each folder uses only those before it."""

import re

import pytest

from support import ROOT

HEADERS = ["lane", "linear", "method", "step", "solve", "chemistry"]
MODEL = ["graph", "analysis", "reading", "sbml", "running"]
SOURCES = [
    "support",
    "method",
    "mechanism",
    "solve",
    "chemistry",
    "model",
    "study",
    "table",
    "plot",
    "mpi",
    "c",
    "python",
    "cli",
    "openfoam",
]


@pytest.mark.parametrize(
    ("root", "prefix", "order"),
    [
        ("include/lockstep/detail", "lockstep/detail/", HEADERS),
        ("src", "", SOURCES),
        ("src/model", "model/", MODEL),
    ],
)
def test_no_folder_includes_a_later_one(root, prefix, order):
    files = list((ROOT / root).glob("*/**/*pp"))
    folder = {file: file.relative_to(ROOT / root).parts[0] for file in files}
    assert set(folder.values()) == set(order)
    for file in files:
        used = set(re.findall(rf'#include "{prefix}(\w+)/', file.read_text())) - {"lockstep"}
        assert used <= set(order[: order.index(folder[file]) + 1]), file

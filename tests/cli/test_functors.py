"""What the compiler and the loader say to a program with a functor."""

import shutil
import subprocess

import pytest

from support import ROOT, write

pytestmark = pytest.mark.slow
PROGRAM = """#include <lockstep/lockstep.hpp>
struct Decay { static constexpr int states = 1; MEMBERS };
int main() { lockstep::Solver solver(Decay{}); }"""
EQUATION = (
    "template <class T> void operator()(T, const T* y, const T*, T* f) const { f[0] = -y[0]; }"
)
EVENT = """static constexpr int events = 1;
template <class T> void when(T, const T* y, const T*, T* g) const { g[0] = y[0]; }
lockstep::EventRule rule(int) const { return {}; }"""


def compile_with(members, *flags):
    source = write("main.cpp", PROGRAM.replace("MEMBERS", members))
    command = [
        "c++",
        "-std=c++20",
        "-DLOCKSTEP_LIGHT_INLINING",
        source,
        *flags,
        f"-I{ROOT}/include",
    ]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ("void operator()(double, const double*, double*) const {}", "void operator()"),
        (
            EQUATION + "template <class T> void explicit_terms(T, const T*, const T*, T*) {}",
            "explicit_terms must be",
        ),
        (
            EQUATION + "double stable_step(double, const double*, const double*) const;",
            "stable_step must be",
        ),
        (
            EQUATION + EVENT + "template <class T> void apply(T, T*, const T*) const {}",
            "apply must be",
        ),
        (EQUATION + EVENT.replace("events", "event_count"), "static constexpr int events"),
    ],
)
def test_a_wrong_member_fails_with_one_line(members, words):
    message = compile_with(members, "-fsyntax-only").stderr
    (line,) = (line for line in message.splitlines() if "error" in line)
    assert words in line


def test_a_wrong_jacobian_warns_and_a_helper_named_apply_is_left_alone():
    members = (
        "template <class T> void jacobian(const T*, T*) const {} int apply() const { return 0; }"
    )
    done = compile_with(EQUATION + members, "-fsyntax-only")
    assert done.returncode == 0
    assert "jacobian, explicit_jacobian or time_derivative is not used" in done.stderr


def test_a_functor_from_other_headers_is_refused():
    shutil.copytree(ROOT / "include", "other")
    with open("other/lockstep/detail/step/job.hpp", "r+") as header:
        text = header.read().replace("int save_count = 0;", "int save_count = 0; double more[2];")
        header.seek(0)
        header.write(text)
    library = ROOT / "build" / "lib"
    assert (
        compile_with(
            EQUATION, "-Iother", f"-L{library}", f"-Wl,-rpath,{library}", "-llockstep"
        ).returncode
        == 0
    )
    assert "compile it again" in subprocess.run("./a.out", capture_output=True, text=True).stderr

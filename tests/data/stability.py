"""Writes stability.txt from the methods' coefficients, by exact algebra and none of the library's.

usage: print_methods | stability.py > stability.txt
"""

import json
import sys

import sympy as sp
from sympy.polys.matrices import DomainMatrix

x = sp.Symbol("x")
# Coefficients are doubles, so what would cancel exactly is left at about this share of its terms.
NOISE = sp.Rational(1, 10**11)


def exact(rows):
    return sp.Matrix([[sp.Rational(value) for value in row] for row in rows])


def classical(method):
    """The matrix that a linear problem sees, and the map of the weights."""
    a = exact(method["a"])
    if method["kind"] != "rosenbrock":
        return a, sp.eye(a.rows)
    diagonal = sp.diag(*a.diagonal())
    gamma = (diagonal.inv() - exact(method["coupling"])).inv()
    return (a - diagonal) * gamma + gamma, gamma


def determinant(matrix):
    """The coefficients of det(I - z matrix), from z^0 up, without those that are only noise."""
    signed = DomainMatrix.from_Matrix(matrix).to_field().charpoly()
    terms = [sp.QQ.to_sympy(value) for value in signed]
    while len(terms) > 1 and abs(terms[-1]) <= 100 * NOISE * max(map(abs, terms[-3:-1])):
        terms.pop()
    return terms


def limit(p, q, direction):
    """How far along z = direction x it holds that |p| <= |q|."""

    def square(terms):
        value = sum(term * (direction * x) ** k for k, term in enumerate(terms))
        mirrored = sum(term * (sp.conjugate(direction) * x) ** k for k, term in enumerate(terms))
        return sp.Poly(sp.expand(value * mirrored), x)

    def bound(terms):
        return sp.Poly([abs(term) for term in reversed(terms)], x) ** 2

    excess, scale = square(p) - square(q), bound(p) + bound(q)
    terms = [
        term if abs(term) > NOISE * scale.nth(k) else 0 for (k,), term in excess.all_terms()[::-1]
    ]
    while terms and terms[0] == 0:
        terms.pop(0)
    if terms and terms[0] > 0:
        return 0
    roots = sp.Poly(terms[::-1] or [1], x).intervals(eps=sp.Rational(1, 10**13), inf=0)
    return min((low for (low, _), count in roots if count % 2), default=sp.oo)


def row(method, which, weights):
    a, gamma = classical(method)
    p, q = determinant(a - sp.ones(a.rows, 1) * exact([weights]) * gamma), determinant(a)
    at_infinity = 0 if len(p) < len(q) else p[-1] / q[-1] if len(p) == len(q) else sp.oo
    real, imaginary = limit(p, q, -1), limit(p, q, sp.I)
    a_stable = imaginary == sp.oo and min(a.diagonal()) >= 0
    numbers = [f"{float(value):.11g}" for value in (at_infinity, real, imaginary)]
    flags = [str(int(bool(flag))) for flag in (a_stable, a_stable and at_infinity == 0)]
    return " ".join([method["name"], which, numbers[0], *flags, *numbers[1:]])


def main():
    print("# Written by stability.py.")
    print("# method, which, R(infinity), A-stable, L-stable, real limit, imaginary limit")
    for method in map(json.loads, sys.stdin):
        print(row(method, "method", method["b"]))
        if method["bhat"]:
            print(row(method, "embedding", method["bhat"]))


if __name__ == "__main__":
    main()

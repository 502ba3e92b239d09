"""Ridge regression that learns each term's penalty from the data, by MacKay's evidence updates (1992).

A term that explains nothing shrinks to nothing, so few rows give a simple model by themselves. The cost is
linear in the rows, and cubic in the coefficients.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from planner.calibration.model import Floats, Indices

EVIDENCE_ROUNDS = 6
FIRST_PENALTY = 20.0

Tables = dict[str, Floats]


class Regressor(NamedTuple):
    """Adds `basis @ coefficients` to the table that it names."""

    table: str
    basis: Floats
    penalty: float | None = None
    """None if it is to be learnt."""


class Regression:
    """Each row is predicted from tables. `lookups[name]` is a sparse matrix of the entries that it reads."""

    def __init__(self, lookups: dict[str, Any], terms: Sequence[Regressor], target: Floats, weights: Floats):
        self._lookups, self._terms, self._target, self._weights = lookups, terms, target, weights
        self._term_of = np.repeat(np.arange(len(terms)), [term.basis.shape[1] for term in terms])
        self._design = sparse.hstack(list(lookups.values()), format="csr")
        blocks = []
        for name, lookup in lookups.items():
            bases = (it.basis if it.table == name else (lookup.shape[1], it.basis.shape[1]) for it in terms)
            blocks.append(sparse.hstack([sparse.csr_array(basis) for basis in bases]))
        self._bases = sparse.vstack(blocks, format="csr")
        self._gram, self._moments = self._normal_equations(np.arange(len(target)))
        self._penalties = np.diag(self._learn_penalties()[self._term_of])

    def tables(self, without: Indices | None = None) -> Tables:
        """The tables that all rows give, or all but some."""
        gram, moments = (0, 0) if without is None else self._normal_equations(without)
        entries = self._bases @ np.linalg.solve(self._gram - gram + self._penalties, self._moments - moments)
        ends = np.cumsum([lookup.shape[1] for lookup in self._lookups.values()])
        return dict(zip(self._lookups, np.split(entries, ends[:-1]), strict=True))

    def predict(self, tables: Tables, rows: Indices, *, ignoring: Iterable[str] = ()) -> Floats:
        parts = [self._lookups[name][rows] @ table for name, table in tables.items() if name not in ignoring]
        return np.asarray(np.sum(parts, axis=0))

    def _normal_equations(self, rows: Indices) -> tuple[Floats, Floats]:
        design = self._design[rows]
        weighted = design.T @ sparse.diags_array(self._weights[rows])
        gram = self._bases.T @ (self._bases.T @ (weighted @ design).toarray()).T
        return gram, self._bases.T @ (weighted @ self._target[rows])

    def _learn_penalties(self) -> Floats:
        learnt = np.array([term.penalty is None for term in self._terms])
        penalties = np.array([term.penalty or FIRST_PENALTY for term in self._terms])
        for _ in range(EVIDENCE_ROUNDS if learnt.any() else 0):
            covariance = np.linalg.inv(self._gram + np.diag(penalties[self._term_of]))
            coefficients = covariance @ self._moments
            determined = np.bincount(self._term_of, 1 - penalties[self._term_of] * np.diag(covariance))
            errors = self._target - self._design @ (self._bases @ coefficients)
            noise = self._weights @ errors**2 / max(1, len(errors) - determined.sum())
            sizes = np.bincount(self._term_of, coefficients**2)
            penalties[learnt] = np.clip((noise * determined + 1e-12) / (sizes + 1e-15), 0.1, 1e6)[learnt]
        return penalties


def lookup(columns: Indices, size: int, weights: Floats | None = None) -> Any:
    """A matrix in which each row reads one entry of a table, or none if its column is negative."""
    rows = np.flatnonzero(columns >= 0)
    values = np.ones(len(rows)) if weights is None else weights[rows]
    return sparse.csr_array((values, (rows, columns[rows])), shape=(len(columns), size))


def interpolation(values: Floats, knots: Floats) -> Any:
    """A matrix in which each row reads between two entries of a table, as `numpy.interp` does."""
    position = np.interp(values, knots, np.arange(len(knots)))
    below, above = np.floor(position).astype(np.intp), np.ceil(position).astype(np.intp)
    return lookup(below, len(knots), 1 - (position - below)) + lookup(above, len(knots), position - below)

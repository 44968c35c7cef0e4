"""Which covariates can be measured from another origin without changing the model.

The cube of a calendar year has few digits left for what sets it apart from the lower powers. If the
formula has those too, it is the same model in years from the middle of the study, which lose none.
"""

import ast
from collections import Counter
from itertools import product

import numpy as np
import pandas as pd

from demog.formulas.formula import Formula

#: A covariate this many times its range from 0 is worth moving.
_FAR = 2

#: The power of each variable in a product.
Powers = Counter[str]


def far_from_zero(frame: pd.DataFrame) -> dict[str, tuple[float, float]]:
    """The numbers that lie far from 0: a middle value of each, and how many ranges away it is."""
    far = {}
    for name, column in frame.select_dtypes("number").items():
        values = np.unique(column)
        middle, span = float(values[len(values) // 2]), float(np.ptp(values))
        if abs(middle) > _FAR * span > 0:
            far[str(name)] = middle, abs(middle) / span
    return dict(sorted(far.items()))


def find_origins(formula: Formula, frame: pd.DataFrame) -> dict[str, dict[str, float]]:
    """For each factor that is a product of powers, the values to subtract from its variables."""
    numbers, far = set(frame.select_dtypes("number").columns), far_from_zero(frame)
    if not far:
        return {}
    powers = {label: _powers(tree, numbers) for label, tree in formula.expressions.items()}
    levels = formula.variables - numbers
    # Each column of a term is a product of powers, times some other factors.
    columns = [
        ({label for label in term if not powers[label]}, sum(parts, Powers()))
        for term in formula.term_factors
        for parts in product(*(powers[label] for label in term if powers[label]))
    ]

    def is_spanned(others: set[str], wanted: Powers) -> bool:
        # The levels of a factor add up to 1, so `0 + sex` holds an intercept.
        return any(own == wanted and others <= more <= others | levels for more, own in columns)

    origins = {
        name: middle
        for name, (middle, _) in far.items()
        if all(is_spanned(others, own - Powers([name])) for others, own in columns if own[name])
    }
    moved = {
        label: {name: origins[name] for name in found[0] if name in origins}
        for label, found in powers.items()
        if found
    }
    return {label: own for label, own in moved.items() if own}


def _powers(node: ast.expr, numbers: set[str]) -> list[Powers]:
    """Those of each column of a factor. Empty unless it is a product of powers of numbers."""
    match node:
        case ast.Name(name) if name in numbers:
            return [Powers([name])]
        case ast.Call(ast.Name("I"), [inner]):
            return _powers(inner, numbers)
        case ast.BinOp(inner, ast.Mult() | ast.Div(), ast.Constant(size)) if size:
            return _powers(inner, numbers)
        case ast.BinOp(ast.Constant(size), ast.Mult(), inner) if size:
            return _powers(inner, numbers)
        case ast.BinOp(left, ast.Mult(), right):
            return [a + b for a, b in product(_powers(left, numbers), _powers(right, numbers))]
        case ast.BinOp(inner, ast.Pow(), ast.Constant(int(power))) if power > 0:
            return [_raised(own, power) for own in _powers(inner, numbers)]
        case ast.Call(ast.Name("poly"), [inner, *rest], keywords):
            given = dict(zip(("degree", "raw"), rest, strict=False))
            given |= {str(word.arg): word.value for word in keywords}
            match given.get("degree"), given.get("raw"):
                case ast.Constant(int(degree)), ast.Constant(True):
                    bases = _powers(inner, numbers)
                    return [_raised(own, k + 1) for own in bases for k in range(degree)]
    return []


def _raised(powers: Powers, power: int) -> Powers:
    return Powers({name: own * power for name, own in powers.items()})

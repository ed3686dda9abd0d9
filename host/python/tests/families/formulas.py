"""Evaluates formulas in Python, as floats for the product and as decimals for the reference."""

import re
from decimal import Decimal

import numpy as np

NUMBER = re.compile(r"(?<![\w.])\d+\.?\d*(?:e[-+]?\d+)?")
COMMON = {"abs": abs, "min": min, "max": max, "choose": lambda condition, a, b: a if condition else b}
FLOATS = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "tanh", "sign", "floor")}
DECIMALS = {
    "exp": Decimal.exp,
    "log": Decimal.ln,
    "sqrt": Decimal.sqrt,
    "tanh": lambda x: 1 - 2 / ((2 * x).exp() + 1),
    "sign": lambda x: Decimal((x > 0) - (x < 0)),
    "floor": lambda x: x.to_integral_value("ROUND_FLOOR"),
    "Decimal": Decimal,
}


def compiled(names, text, functions):
    body = eval(f"lambda {', '.join(names)}: [{text.replace('^', '**').replace('if(', 'choose(')}]", COMMON | functions)
    return lambda x: np.array(body(*x))


def in_floats(names, formulas):
    """It computes in the precision of its argument."""
    return compiled(names, ", ".join(formulas), FLOATS)


def in_decimals(names, formulas):
    """Each number counts as the double that it is read as."""
    return compiled(names, NUMBER.sub(r"Decimal(\g<0>)", ", ".join(formulas)), DECIMALS)


def substituted(formula, replacements):
    return re.sub(r"\b[A-Za-z]\w*", lambda word: replacements.get(word[0], word[0]), formula)

"""Parses a formula with sqlglot, and refuses all but one expression on one row.

Its words are checked before it is parsed, so that the parser's time and depth are bounded.
"""

import re
from itertools import pairwise

import sqlglot
from sqlglot import exp
from sqlglot.errors import ParseError, SqlglotError
from sqlglot.tokenizer_core import Token, TokenType

from seriatim.errors import suggestion

MAX_LENGTH = 20_000
MAX_NESTING = 25  # of brackets and CASE
MAX_DEPTH = 120  # of operations that each take the result of another, as in a long sum
FUNCTIONS = (
    *("ABS", "CAST", "CEIL", "COALESCE", "EXP", "EXTRACT", "FLOOR", "GREATEST", "LEAST", "LEFT"),
    *("LENGTH", "LN", "LOWER", "MOD", "NULLIF", "POWER", "REPLACE", "RIGHT", "ROUND", "SQRT"),
    *("SUBSTR", "TRIM", "UPPER"),
)
_OTHER_NAMES = ("CEILING", "IFNULL", "POW", "SUBSTRING")
_SIZED_TYPES = ("DECIMAL", "NUMERIC", "VARCHAR", "CHAR")
_BEFORE_A_BRACKET = ("AND", "OR", "NOT", "IN", "BETWEEN", "CASE", "WHEN", "THEN", "ELSE", "FROM")
_OF_MANY_ROWS = ("SUM", "AVG", "COUNT", "MIN", "MAX", "OVER", "LAG", "LEAD", "ROW_NUMBER", "RANK")
_OF_QUERIES = ("SELECT", "WITH", "UNION", "VALUES", "JOIN", "WHERE", ";")
_SIGNS = ("+", "-", "*", "/", "%", "||", "=", "==", "<>", "!=", "<", "<=", ">", ">=", "(", ")", ",")
_QUOTED = (TokenType.STRING, TokenType.IDENTIFIER)
ONE_ROW = "A formula is one expression on one row."
IN_QUOTES = 'Put a header that has spaces or signs in double quotes, like "Face amount".'


def parsed(text: str) -> exp.Expression:
    """Raises ValueError with the place and the remedy."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"is longer than the limit of {MAX_LENGTH:,} characters. Use a look-up.")
    try:
        tokens = sqlglot.tokenize(text)
    except SqlglotError:
        raise ValueError("has a quote or a comment that is not closed. Close it.") from None
    _check_words(tokens)
    _check_percentages(tokens)
    _check_nesting(tokens)
    too_deep = f"has more than the limit of {MAX_DEPTH} operations in a row. Use IN, or a look-up."
    try:
        tree = sqlglot.parse_one(text, into=exp.Condition)
    except (SqlglotError, RecursionError) as error:
        if RecursionError in (type(error), type(error.__cause__)):
            raise ValueError(too_deep) from None
        (first, *_) = error.errors if isinstance(error, ParseError) and error.errors else [{}]
        place = f" at {first['highlight']!r} on line {first['line']}" if first.get("line") else ""
        raise ValueError(
            f"is not valid SQL{place}. Check its brackets and commas, and that each CASE has its "
            f"THEN and END. {IN_QUOTES}"
        ) from None
    level = [tree]
    for _ in range(MAX_DEPTH):
        level = [part for each in level for part in each.iter_expressions()]
    if level:
        raise ValueError(too_deep)
    assert isinstance(tree, exp.Expression)
    return tree


def _at(token: Token) -> str:
    return f"{token.text[:40]!r} at character {token.start + 1}"


def _check_words(tokens: list[Token]) -> None:
    if not tokens:
        raise ValueError("is empty. Give an expression, or leave it out.")
    for token, following in pairwise([*tokens, None]):
        assert token
        word = token.text.upper()
        is_called = following is not None and following.token_type == TokenType.L_PAREN
        if token.token_type in _QUOTED and not is_called:
            continue
        if set(word) & set("‘’“”"):
            raise ValueError(f"has a curly quote in {_at(token)}. Use straight ones.")
        if word in _OF_QUERIES or (is_called and word in _OF_MANY_ROWS):
            either = " For the larger or smaller of some values, use GREATEST or LEAST."
            raise ValueError(f"has {_at(token)}. {ONE_ROW}{either * (word in ('MIN', 'MAX'))}")
        if not re.search(r"\w", word):
            if word not in (*_SIGNS, ".", "::"):
                advice = "Use POWER(a, b)." if word in ("^", "**") else IN_QUOTES
                raise ValueError(f"has {_at(token)}, which is not an operator. {advice}")
        elif is_called and word in _SIZED_TYPES:  # databases differ in how they cut to a size
            raise ValueError(f"gives a size to {_at(token)}. Use NUMERIC, INTEGER, TEXT or DATE.")
        elif is_called and word not in (*FUNCTIONS, *_OTHER_NAMES, *_BEFORE_A_BRACKET):
            raise ValueError(
                f"has {_at(token)}, which is not a function that a formula may use."
                f"{suggestion(word, FUNCTIONS)} They are CASE, {', '.join(FUNCTIONS)}."
            )


def _check_percentages(tokens: list[Token]) -> None:
    """SQL would read `A * 5% - B` as the remainder of a division by -B."""
    for number, sign, following in zip(tokens, tokens[1:], [*tokens[2:], None], strict=False):
        if (number.token_type, sign.token_type) == (TokenType.NUMBER, TokenType.MOD):
            is_signed = following is None or following.text in ("+", "-")
            if is_signed or sign.start == number.end + 1:
                raise ValueError(
                    f"has a % after {_at(number)}. Write a percentage as a share, like 0.05, and "
                    "a remainder as MOD(a, b)."
                )


def _check_nesting(tokens: list[Token]) -> None:
    brackets = cases = 0
    for token in tokens:
        kind = token.token_type
        brackets += (kind == TokenType.L_PAREN) - (kind == TokenType.R_PAREN)
        cases = max(cases + (kind == TokenType.CASE) - (kind == TokenType.END), 0)
        if brackets < 0:
            raise ValueError(f"has {_at(token)}, which closes no bracket. Remove it.")
        if brackets + cases > MAX_NESTING:
            raise ValueError(
                f"nests brackets and CASE more than the limit of {MAX_NESTING} deep. One CASE may "
                "have many WHENs."
            )
    if brackets:
        raise ValueError("has a bracket that is not closed. Close it.")

"""A derived column's SQL expression. Polars parses it, once it is known to hold no query."""

import re
from functools import lru_cache

import polars as pl

_QUOTED = re.compile(r""""(?:[^"]|"")*"|'(?:[^']|'')*'""")
# Polars opens a query's files as it parses, so a query must be refused before that, by its words. Comments
# and other ways to quote are refused too, since they could make a query look like part of a text.
_QUERY = re.compile(r"(?i)\b(select|with|values|table|join)\b|\(\s*from\b|\bread_\w+\W*\(")
_OTHER_QUOTING = re.compile(r"""--|/\*|//|[`$#\[\]{}\\'"]|[\w&]\0|\0\0""")
_NOT_REPEATABLE = re.compile(
    r"(?i)\b(current_(date|time\w*)|localtime\w*)\b|\b(now|today|rand\w*|\w*uuid\w*)\s*\("
)
_LONGEST = 4_000


class BadExpression(ValueError):
    """The text is a sentence for the user."""


@lru_cache(maxsize=128)
def parse_expression(sql: str) -> pl.Expr:
    if len(sql) > _LONGEST:
        raise BadExpression(f"is longer than {_LONGEST:,} characters.")
    bare = _QUOTED.sub("\0", sql)
    if _QUERY.search(bare):
        raise BadExpression("has a query, but an expression sees only the cells of one row.")
    if _OTHER_QUOTING.search(bare) or re.search(r"""\\['"]""", sql):
        raise BadExpression(
            "has a comment or a stray quote. Write a header as \"Header\" and a text as 'text', with a space "
            "before each."
        )
    if found := _NOT_REPEATABLE.search(bare):
        name = found[0].rstrip("( ")
        raise BadExpression(f"uses {name}, which would differ on another day. The tape's date is as_of.")
    try:
        expression = pl.sql_expr(sql)
    except pl.exceptions.PolarsError as error:
        raise BadExpression(f"is not a SQL expression: {reason(error)}.") from None
    if expression.meta.has_multiple_outputs():
        raise BadExpression("must give one value. Name each column in full.")
    return expression


def inputs_of(sql: str) -> list[str]:
    """The names of the columns that it reads."""
    return list(dict.fromkeys(parse_expression(sql).meta.root_names()))


def reason(error: BaseException) -> str:
    return str(error).partition("\n")[0].partition("; try an explicit")[0].rstrip(". ")[:200]

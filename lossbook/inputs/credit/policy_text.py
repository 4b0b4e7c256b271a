"""The text of an estimated policy. All but its risk figures comes from the policy that was given."""

import os
import textwrap
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from ledger.credit.figures import Figure, Measure
from ledger.credit.history import ALL, BUCKET_DAYS, NO_GROUP, STATE_NAMES
from ledger.credit.model import Model
from ledger.findings import counted
from ledger.policy import Policy
from ledger.policy.risk import LOSS_RATE_KEYS, PD_KEYS
from lossbook.reading.request import toml_key, toml_value

_REPLACED = (*PD_KEYS, *LOSS_RATE_KEYS, "pd_by_arrears", "pd_by_age", "pd_curves", "transition_matrix")
_MEANINGS: dict[Measure, str] = {
    "lgd": "defaults",
    "prepayment": "early repayments",
    "paydown": "falls in a revolving balance",
    "ccf": "defaults",
    "net_charge_off_rate": "write-offs",
}
_SICR_MULTIPLE = 3.0
_RECOVERY_KEYS = ("source", "curves_by", "weighting", "between", "after_last")


@dataclass(frozen=True)
class Names:
    """Of the files that go with a policy, in its own folder."""

    pd: str
    recovery: str | None
    document: str


def policy_text(
    model: Model, given: Policy, method: str, chosen: bool, names: Names, moved: tuple[Path, Path]
) -> str:
    """`chosen` says that the user named the method. `moved` has the old policy's folder and the new."""
    keys = tomllib.loads(given.text)
    keys = _with_paths(keys, {one.path: _moved(one.path, *moved) for one in given.attachments})
    risk, staging, default = (keys.pop(section, {}) for section in ("risk", "staging", "default"))
    guesses = {name: "a guess: check it" * (name not in keys) for name in ("method", "currency")[chosen:]}
    top = {name: value for name, value in keys.items() if not isinstance(value, dict)}
    top |= {"method": method, "currency": given.money.code}
    tables = {name: value for name, value in keys.items() if isinstance(value, dict)}
    sections = [
        _opening(model, names),
        (_line(name, value, guesses.get(name, "")) for name, value in top.items()),
        _questions(given, method),
        *_risk(model, _kept(risk, model), names),
        _staging(staging, given, method, model),
        _default(default, model, names),
        ["# As in the policy that was given.", tomli_w.dumps(tables)] if tables else [],
    ]
    return "\n\n".join(filter(None, ("\n".join(lines).rstrip() for lines in sections))) + "\n"


def _moved(path: str, old: Path, new: Path) -> str:
    return path if Path(path).is_absolute() else Path(os.path.relpath(old / path, new)).as_posix()


def _with_paths(value: Any, paths: Mapping[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _with_paths(inner, paths) for key, inner in value.items()}
    return paths.get(value, value) if isinstance(value, str) else value


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{toml_key(key)} = {_inline(inner)}" for key, inner in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"_": value}).removeprefix("_ = ").rstrip()


def _line(key: str, value: Any, comment: str = "") -> str:
    setting = f"{toml_key(key)} = {_inline(value)}"
    return f"{setting:<34}  # {comment}" if comment else setting


def _rounded(figure: float) -> float:
    """To five significant figures."""
    return min(max(float(f"{figure:.5g}"), 0.0), 1.0)


def _comment(text: str) -> list[str]:
    plain = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(plain, 110, initial_indent="# ", subsequent_indent="# ")


def _opening(model: Model, names: Names) -> list[str]:
    return [
        *_comment(f"Estimated by `lossbook estimate policy` from {model.history.span}."),
        *_comment(
            f"Read {names.document} before you adopt it: it gives the data, the method and the weaknesses."
        ),
        "# Rates are fractions, and ranges are 95% intervals. BOUND marks an upper bound on thin data.",
        "# A line with a question mark is one that the history cannot answer.",
    ]


def _questions(given: Policy, method: str) -> Iterator[str]:
    if method == "economic" and given.risk_free is None:
        yield "# risk_free = ?                     # the annual risk-free rate, or a curve"


def _kept(level: Mapping[str, Any], model: Model) -> dict[str, Any]:
    """What the given [risk] says that the history does not."""
    estimated = {one.measure for one in model.pooled.figures} & {*model.measures}
    # The LGD counts cures already, so a cure rate would count them twice.
    gone = {*_REPLACED, *estimated, *(["cure_rate"] if "lgd" in estimated else [])}
    kept = {key: value for key, value in level.items() if key not in gone}
    for by in kept.keys() & {"grades", "segments"}:
        kept[by] = {name: _kept(inner, model) for name, inner in kept[by].items()}
    return kept


def _risk(model: Model, kept: dict[str, Any], names: Names) -> Iterator[list[str]]:
    grades, segments = kept.pop("grades", {}), kept.pop("segments", {})
    lines = ["[risk]                              # for a loan whose grade and segment give no figure"]
    if model.approach == "pd":
        bounds = ", ".join(toml_value(curve.group) for curve in model.curves.curves if curve.is_bound)
        grouped = f" and {model.curves.by}" * (model.curves.by != ALL)
        lines.append(
            _line("pd_by_age", names.pd, f"by loan age{grouped}" + f". BOUND for {bounds}" * bool(bounds))
        )
    lines += _figures(model, ALL, kept)
    if (model.secured or not model.pooled.figure(ALL, "lgd")) and "lgd" not in kept:
        lines.append("# lgd = ?                           # the share that is lost on default")
    if model.history.terms.revolving.any() and not (model.pooled.figure(ALL, "paydown") or "paydown" in kept):
        lines.append(
            "# paydown = ?                       # the share of a revolving balance that is repaid in a year"
        )
    yield lines
    yield list(_arrears(model))
    seen = [name for name in model.history.names["segment"] if name != NO_GROUP]
    for name in dict.fromkeys([*sorted(seen), *segments]):
        own = _figures(model, name, segments.get(name, {})) if name != ALL or name in segments else []
        yield [f"[risk.segments.{toml_key(name)}]", *own]
    for name, level in grades.items():
        if level:
            yield [f"[risk.grades.{toml_key(name)}]", *(_line(*item) for item in level.items())]


def _figures(model: Model, group: str, kept: Mapping[str, Any]) -> Iterator[str]:
    losses = model.pooled if group == ALL else model.losses
    for measure in model.measures:
        if figure := losses.figure(group, measure):
            if measure == "net_charge_off_rate":
                yield from _loss_rates(model, figure)
            else:
                yield _line(measure, _rounded(figure.for_policy), _basis(figure))
    yield from (_line(*item, "as given") for item in kept.items())


def _basis(figure: Figure) -> str:
    value, lower, upper = figure.estimate
    if figure.bound is not None:
        return f"BOUND: {figure.why}. The estimate is {value:.2%}"
    return f"{lower:.2%} to {upper:.2%}; {_MEANINGS[figure.measure]}: {figure.events:,}"


def _loss_rates(model: Model, figure: Figure) -> Iterator[str]:
    """Too few write-offs to split by age or by bucket leave the bound on the annual rate."""
    curve, rolls = model.vintages.get(figure.group), model.rolls.get(figure.group)
    if curve and figure.bound is None:
        yield from (
            _line(f"vintage.{key}", list(map(_rounded, getattr(curve, key)))).replace('"', "")
            for key in ("losses", "outstanding")
        )
    elif rolls is not None and figure.bound is None and rolls[0] > 0:
        seen = ~np.isnan(rolls)
        matrix = {
            "days_past_due": np.array(BUCKET_DAYS)[seen].tolist(),
            "rates": list(map(_rounded, np.maximum.accumulate(rolls[seen]))),
        }
        yield _line("provision_matrix", matrix)
    else:
        yield _line("annual_loss_rate", _rounded(figure.for_policy), _basis(figure))


def _arrears(model: Model) -> Iterator[str]:
    if not (model.arrears and model.arrears.buckets):
        return
    buckets, years = model.arrears.buckets, [round(model.arrears.soon_months / 12, 6), 1]
    yield "[risk.pd_by_arrears]                # the least PD of a late loan in the coming year"
    yield _line("days_past_due", [BUCKET_DAYS[one.bucket] for one in buckets])
    yield "pd = ["
    for one in buckets:
        curve = _inline({"years": years, "cumulative": [_rounded(one.soon), _rounded(one.in_a_year)]})
        sample = f"{counted(one.defaults, 'default')} of {counted(one.loans, 'loan')}"
        yield f"    {curve},  # {'BOUND: ' * one.is_bound}{STATE_NAMES[one.bucket]} days, {sample}"
    yield "]"
    yield _line(
        "up_to_date", _rounded(model.arrears.up_to_date), "scales the coming year's PD of the other loans"
    )


def _staging(staging: dict[str, Any], given: Policy, method: str, model: Model) -> Iterator[str]:
    if method == "ifrs9":
        staging = {"days_past_due": given.staging.days_past_due} | staging
    if model.curves.prudence.grades and not given.staging.grades:
        staging["grades"] = list(model.curves.prudence.grades)
    if staging:
        yield "[staging]"
        yield from (_line(*item) for item in staging.items())
    if method == "ifrs9" and not given.staging.looks_ahead:
        yield _line(
            "relative_pd", _SICR_MULTIPLE, "a judgement, not an estimate: a PD that has trebled is stage 2"
        )


def _default(default: dict[str, Any], model: Model, names: Names) -> Iterator[str]:
    yield "[default]"
    yield _line("days_past_due", model.history.default_days, "every figure above depends on this")
    replaced = ("days_past_due", *(_RECOVERY_KEYS if names.recovery else ()))
    yield from (_line(key, value) for key, value in default.items() if key not in replaced)
    if names.recovery:
        yield _line("source", names.recovery, "what is still to be recovered, by months in default")
        yield _line("curves_by", model.losses.by)
        yield _line("after_last", "hold")

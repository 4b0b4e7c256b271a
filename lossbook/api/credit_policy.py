"""Writes the policy that a history supports, with its files and its model document."""

import io
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from ledger.core.errors import BadInput
from ledger.credit.history import By
from ledger.credit.model import Approach, model_of
from ledger.credit.pd_curves import Prudence
from ledger.findings import Code, Finding, texts_of
from ledger.policy import MethodName, Policy
from lossbook.api.credit import FileName, HistorySource, Past, check_choice
from lossbook.files import check_output, require_ending, written_whole
from lossbook.inputs.credit.policy_text import Names, policy_text
from lossbook.inputs.dates import DateLike
from lossbook.inputs.policy_files import PolicySource
from lossbook.reading import Data
from reports.credit.document import pd_file, recovery_file, write_document


@dataclass(frozen=True)
class EstimatedPolicy:
    text: str  # TOML
    files: tuple[Path, ...]  # the policy first, and the model document last
    questions: tuple[str, ...]  # the keys that are left to fill in
    notes: tuple[str, ...]
    findings: tuple[Finding, ...]


def estimate_policy(
    history: HistorySource,
    output: FileName,
    policy: PolicySource | None = None,
    *,
    method: MethodName | None = None,
    approach: Approach = "pd",
    by: By | None = None,
    grades: Sequence[str] = (),
    confidence: float = 0.75,
    force: bool = False,
    start: DateLike | None = None,
    as_of: DateLike | None = None,
    with_: "Data | None" = None,
) -> EstimatedPolicy:
    """All of `policy` is kept but the risk figures that the history gives. Every file is written, or none."""
    for name, value, kind in (
        ("method", method, MethodName),
        ("approach", approach, Approach),
        ("by", by, By),
    ):
        check_choice(name, value, kind)
    past, path = Past.of(history, policy, start, as_of, with_), Path(output)
    given, prudence = past.policy, Prudence(confidence, grades=past.scale(grades))
    stated = tomllib.loads(given.text)
    chosen: str = method or stated.get("method") or ("ifrs9" if approach == "pd" else "cecl")
    if approach == "roll-rate" and chosen != "cecl":
        raise BadInput(
            f"Roll rates give a lifetime loss on every loan, which is for cecl and not for {chosen}."
        )
    if approach != "pd" and given.loss_rates.after_collateral:
        raise BadInput(
            "Past loss rates are net of collateral already. Remove after_collateral from the policy."
        )
    require_ending(path, "a policy", ["toml"])
    pd, recovery, document = (
        path.with_name(f"{path.stem}-{end}") for end in ("pd.csv", "recovery.csv", "model.html")
    )
    for one in (path, pd, recovery, document):
        check_output(one, past.paths)
        if one.exists() and not force:
            raise BadInput(f"{one} exists. Name another policy with --output, or replace it with --force.")

    model = model_of(past.read(), approach, by, prudence, given.collateral is not None)
    # A source of the user's own is a choice of method, and stands. One that was estimated here is renewed.
    source = given.default.source
    own_source = source != "lgd" and not (
        not isinstance(source, str) and source.path.endswith("-recovery.csv")
    )
    curve = None if own_source or model.secured else recovery_file(model)
    names = Names(pd.name, None if curve is None else recovery.name, document.name)
    folder = Path(policy).parent if isinstance(policy, str | PathLike) else Path()
    text = policy_text(model, given, chosen, method is not None, names, (folder, path.parent))
    findings = (*model.findings, *_on_given(given, stated, method, chosen))
    page = io.BytesIO()
    write_document(model, findings, path.name, text, page)
    contents = {path: text.encode()}
    for file, rows in ((pd, pd_file(model) if approach == "pd" else None), (recovery, curve)):
        if rows is not None:
            contents[file] = rows.write_csv().encode()
    contents[document] = page.getvalue()
    with ExitStack() as together:
        for file, content in contents.items():
            together.enter_context(written_whole(file)).write(content)
    questions = tuple(line.split()[1] for line in text.splitlines() if line.split()[2:4] == ["=", "?"])
    return EstimatedPolicy(text, tuple(contents), questions, texts_of(findings), findings)


def _on_given(
    given: Policy, stated: Mapping[str, object], method: str | None, chosen: str
) -> Iterator[Finding]:
    if method is None and "method" not in stated:
        yield Finding(Code.ASSUMED, f"The method was set to {chosen}. Choose another with --method.")
    if "currency" not in stated:
        yield Finding(
            Code.ASSUMED, f"The currency was set to {given.money.code}. Change it if that is wrong."
        )
    if own := [name for name, scenario in given.scenarios.items() if scenario.risk]:
        text = f"the scenario {', '.join(own)} keeps its own risk figures, which come before the estimates."
        yield Finding(Code.WEAK_MODEL, text)

"""The policy's [default] section: when a loan is in default, and how it is then provided for."""

from dataclasses import replace
from functools import cached_property
from pathlib import PurePath
from typing import Annotated, Literal, Self

from pydantic import Field, PlainSerializer, PlainValidator, ValidationInfo, model_validator

from ledger.policy.recovery_files import curves_in, model_in, schedule_in
from ledger.policy.section import Attachment, Count, Section, Share, attach
from valuation.recovery import presets
from valuation.recovery.sources import (
    ALL_LOANS,
    PAST_RECOVERY,
    SECURITIES,
    Curves,
    Inputs,
    Interpolation,
    Model,
    ProvisionSource,
    Schedule,
)

_FILE_KINDS = {"curve": "recovery_curve", "model": "recovery_model", "schedule": "provision_schedule"}


def is_curve_file(source: str) -> bool:
    return PurePath(source).suffix.lower() not in ("", ".toml")


def _source(given: object, info: ValidationInfo) -> str | Attachment:
    if isinstance(given, dict) and len(given) == 1 and given.keys() <= _FILE_KINDS.keys():
        ((kind, path),) = given.items()
        return attach(path, _FILE_KINDS[kind], info)
    names = ("lgd", *presets.PRESET_NAMES)
    if isinstance(given, str) and given in names:
        return given
    if isinstance(given, str) and PurePath(given).suffix:
        return attach(given, _FILE_KINDS["curve" if is_curve_file(given) else "model"], info)
    raise ValueError(
        f'must be one of {", ".join(names)}; the file of a curve or a model; or {{ schedule = "FILE" }}'
    )


def _floor(given: object, info: ValidationInfo) -> str | Attachment:
    if given == presets.TABLE_4_NAME:
        return presets.TABLE_4_NAME
    if isinstance(given, str) and PurePath(given).suffix:
        return attach(given, _FILE_KINDS["schedule"], info)
    raise ValueError(f"must be {presets.TABLE_4_NAME}, or the file of a schedule")


def _constant(given: object) -> float | str:
    if isinstance(given, str):
        return given
    if isinstance(given, int | float) and abs(given) < 1e18:
        return float(given)
    raise ValueError("must be a number, or a category's level in quotes")


_AS_WRITTEN = PlainSerializer(lambda named: named if isinstance(named, str) else named.path, return_type=str)


class DefaultSettings(Section):
    days_past_due: Annotated[Count, Field(ge=1)] = 90
    # Unset, it is "net" under IFRS 9 and IAS 39, and "gross" under the other methods.
    interest: Literal["gross", "net", "suspended", "non_accrual"] | None = None
    recoveries: Literal["income", "allowance"] = "income"
    source: Annotated[str | Attachment, PlainValidator(_source), _AS_WRITTEN] = "lgd"
    weighting: Literal["weighted", "unweighted"] = "weighted"
    curves_by: Annotated[str, Field(min_length=1)] = "security"
    between: Literal["linear", "step"] = "linear"
    after_last: Literal["run_off", "hold"] = "run_off"
    constants: dict[str, Annotated[float | str, PlainValidator(_constant)]] = {}
    floor: Annotated[str | Attachment, PlainValidator(_floor), _AS_WRITTEN] | None = None
    performing_floor: Share = 0.0
    schedule_from: Literal["default", "missed_payment"] = "default"

    @model_validator(mode="after")
    def _fits_its_source(self) -> Self:
        source = self.provisions
        if isinstance(source, Curves):
            named = {ALL_LOANS: {ALL_LOANS}, "security": {ALL_LOANS, *SECURITIES}}.get(source.by)
            if named and named.isdisjoint(source.groups):
                raise ValueError(
                    f'curves_by is "{source.by}", but the groups of {source.title} are '
                    f"{', '.join(source.groups)}. Set it to the tape's column that holds them"
                )
        inputs = source.inputs if source else {}
        for name, value in self.constants.items():
            if name not in inputs:
                known = f"Its inputs are {', '.join(inputs)}" if inputs else "It has none"
                raise ValueError(f"the constant {name} is not an input of the source. {known}")
            if inputs[name] and value not in inputs[name]:
                raise ValueError(f"the constant {name} must be one of {', '.join(inputs[name])}")
            if not inputs[name] and isinstance(value, str):
                raise ValueError(f"the constant {name} must be a number")
            if name == PAST_RECOVERY and not 0 <= float(value) <= 1:
                raise ValueError(f"the constant {name} must be from 0 to 1")
        return self

    @model_validator(mode="after")
    def _has_no_idle_key(self) -> Self:
        source = self.provisions
        for keys, used, lacking in (
            (("weighting", "curves_by"), isinstance(source, Curves), "a curve"),
            (("between", "after_last"), isinstance(source, Curves | Model), "a curve or a model"),
            (("schedule_from",), isinstance(source, Schedule) or self.floor, "a floor, or a schedule"),
        ):
            for key in keys:
                if not used and getattr(self, key) != type(self).model_fields[key].default:
                    raise ValueError(f"{key} has no effect without {lacking} as the source")
        return self

    @cached_property
    def provisions(self) -> ProvisionSource | None:
        """What `source` names. None for the LGD."""
        found: ProvisionSource | None
        if isinstance(self.source, str):
            named: dict[str, ProvisionSource] = {
                presets.TABLE_3_NAME: presets.TABLE_3[self.weighting],
                presets.TABLE_4_NAME: presets.TABLE_4,
                presets.TABLE_5_NAME: presets.TABLE_5,
            }
            found = named.get(self.source)
        elif self.source.kind == _FILE_KINDS["curve"]:
            found = curves_in(self.source, self.weighting)
        elif self.source.kind == _FILE_KINDS["model"]:
            found = model_in(self.source)
        else:
            found = schedule_in(self.source)
        if isinstance(found, Curves):
            found = replace(found, by=self.curves_by)
        if isinstance(found, Curves | Model):
            found = replace(found, interpolation=Interpolation(self.between, self.after_last))
        return found

    @cached_property
    def floor_schedule(self) -> Schedule | None:
        if self.floor is None:
            return None
        return presets.TABLE_4 if isinstance(self.floor, str) else schedule_in(self.floor)

    @property
    def covariates(self) -> list[str]:
        """Further tape columns that the source reads."""
        return list(self._further_inputs)

    @property
    def categories(self) -> list[str]:
        """Those of the `covariates` that are text."""
        return [name for name, levels in self._further_inputs.items() if levels]

    @property
    def _further_inputs(self) -> Inputs:
        """A tape needs no `security` until a loan defaults, and the book works past recovery out."""
        inputs = self.provisions.inputs if self.provisions else {}
        known = {"security", PAST_RECOVERY, *self.constants}
        return {name: levels for name, levels in inputs.items() if name not in known}

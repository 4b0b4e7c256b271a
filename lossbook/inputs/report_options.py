"""A report's options, with dates and a policy read from the text that a caller may give."""

from collections.abc import Mapping
from typing import Any

from lossbook.inputs.dates import to_date


def typed_options(options: Mapping[str, Any]) -> dict[str, Any]:
    typed = {
        **options,
        **{key: to_date(options[key]) for key in ("as_of", "start", "end") if key in options},
    }
    if options.get("policy") is not None:
        from lossbook.inputs.policy_files import load_policy  # slow to import, and few reports take one

        typed["policy"] = load_policy(options["policy"])
    return typed

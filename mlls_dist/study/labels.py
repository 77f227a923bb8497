"""Labels that tell the configurations of one name apart."""

import json
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

from mlls_dist.runs.configuration import Configuration
from mlls_dist.study.spec import SECTIONS


def settings_of(configuration: Configuration) -> dict[str, Any]:
    """Everything that defines a configuration, under the keys that `vary`, `grid` and `space` use."""
    settings = {"algorithm": configuration.methods[0].name, **configuration.methods[0].params}
    for section in SECTIONS:
        settings |= {f"{section}.{key}": value for key, value in json.loads(configuration.columns[section]).items()}
    return settings


def telling_keys(namesakes: Sequence[Configuration]) -> set[str]:
    """The settings in which they differ."""
    values = defaultdict(list)
    for configuration in namesakes:
        for key, value in settings_of(configuration).items():
            values[key].append(json.dumps(value))
    # A setting that only some have is shown if its presence is the whole difference.
    return {
        key
        for key, seen in values.items()
        if len(set(seen)) > 1 or (len(seen) < len(namesakes) and (key == "islands.count" or key.startswith("budget.")))
    }


def label_of(name: str, configuration: Configuration, keys: Collection[str]) -> str:
    settings = settings_of(configuration)
    return " ".join([name, *(f"{_short(key)}={text_of(settings[key])}" for key in settings if key in keys)])


def text_of(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"), ensure_ascii=False)


def _short(key: str) -> str:
    return "islands" if key == "islands.count" else key.removeprefix("islands.").removeprefix("budget.")

"""The `schema` command prints the JSON Schema of the config file or of a rule file. It needs no project."""

from enum import StrEnum

from notifier.cli.options import DEFAULT_CONFIG, UnusedConfig, print_json


class SchemaOf(StrEnum):
    """These are the kinds of file that have a schema."""

    CONFIG = "config"
    RULES = "rules"


def schema(of: SchemaOf, config: UnusedConfig = DEFAULT_CONFIG) -> None:
    """Print a JSON Schema, for completion in editors."""
    from notifier.config.schema import config_schema, rules_schema

    if of is SchemaOf.CONFIG:
        print_json(config_schema(), indent=1)
    else:
        print_json(rules_schema(), indent=1)

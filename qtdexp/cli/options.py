"""Parses the options of the commands that take Hydra overrides."""

import argparse
import sys
from dataclasses import fields

from qtdexp.cli.shell import Parser
from qtdexp.running.config.schema import Config


class _OverridesParser(Parser):
    def hint(self, option: str) -> str:
        key = option.lstrip("-").replace("-", "_")
        if key in {field.name for field in fields(Config)} | {"experiment"}:
            return f"; did you mean {key}=…?"
        return super().hint(option)


def parse(prog: str, description: str, epilog: str) -> argparse.Namespace:
    parser = _OverridesParser(prog, description, epilog)
    add = parser.add_argument
    add("overrides", nargs="*", metavar="key=value", help="see the keys below")
    add("-m", "--multirun", action="store_true", help="sweep over comma-separated values")
    add("-cd", "--config-dir", metavar="DIR", help="a folder with your own YAML files and code")
    add(
        "-cp",
        "--config-path",
        metavar="DIR",
        help="a stored result, whose config.yaml to run again",
    )
    # --config-name and --resolve are for Hydra's users. --cfg resolves with or without the latter.
    add("-cn", "--config-name", default="config", help=argparse.SUPPRESS)
    add("-c", "--cfg", choices=["job"], help="print each job's resolved config, and run nothing")
    add("--resolve", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse(sys.argv[1:])
    if options.config_name not in ("config", "config.yaml") and options.config_path is None:
        parser.error("--config-name needs --config-path; for a config of your own, write a preset")
    return options

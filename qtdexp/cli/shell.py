"""Handles options, one-line errors, signals and exit codes for every command."""

import argparse
import gc
import os
import re
import shlex
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import NoReturn

from qtdexp._version import __version__
from qtdexp.checks import InputError, did_you_mean, one_line


class Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str, epilog: str) -> None:
        super().__init__(
            prog,
            description=description,
            epilog=epilog,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        self.add_argument("--version", action="version", version=f"qtdexp {__version__}")

    def parse(self, arguments: Sequence[str]) -> argparse.Namespace:
        """Parses arguments among which options may stand anywhere. An unknown one gets a hint."""
        for argument in arguments:
            option = argument.partition("=")[0]
            if option.startswith("-") and option not in self._option_string_actions:
                self.error(f"unknown option {option}{self.hint(option)}")
        return self.parse_intermixed_args(arguments)

    def hint(self, option: str) -> str:
        return did_you_mean(option, self._option_string_actions) or f"; see {self.prog} --help"

    def error(self, message: str) -> NoReturn:
        raise InputError(message)


def typed_command(prog: str) -> str:
    return shlex.join([prog, *sys.argv[1:]])


def run(prog: str, command: Callable[[], int], on_stop: str = "") -> NoReturn:
    """Runs a command and exits: with its code, 2 on bad input, or 128 + a signal's number."""

    def stop(number: int, _: object) -> None:
        # Results are written atomically, so there is nothing to wait for.
        _kill_descendants()
        os.write(2, f"\n{prog}: interrupted. {on_stop}\n".encode())
        os._exit(128 + number)

    signal.signal(signal.SIGINT, stop)
    signal.signal(signal.SIGTERM, stop)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace", line_buffering=True)  # type: ignore[union-attr]
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")  # joblib's, after Ctrl-C.
    warnings.formatwarning = _plain_warning
    gc.set_threshold(100_000)  # Thousands of configs stay alive, so collect less often.
    try:
        sys.exit(command())
    except BrokenPipeError:  # As under `| head`.
        _kill_descendants()
        os._exit(1)
    except (InputError, OSError) as error:
        print(f"{prog}: error: {one_line(error)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def _kill_descendants() -> None:
    # Not imported at the top, to handle Ctrl-C sooner. Until it is, there can be no descendants.
    machine = sys.modules.get("qtdexp.running.machine")
    if machine is not None and hasattr(machine, "kill_descendants"):
        machine.kill_descendants()


def _plain_warning(message: Warning | str, *_: object, **__: object) -> str:
    return "warning: " + re.sub(r"\x1b\[[\d;]*m", "", str(message)) + "\n"  # Gymnasium's colours.

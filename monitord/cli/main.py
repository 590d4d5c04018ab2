"""The `monitord` program: finds a command's module and turns errors into exit codes."""

import atexit
import gc
import io
import os
import sys
from importlib import import_module

import click

from monitord.base.errors import MonitordError
from monitord.base.text import printable

# By section of --help: each command's folder and summary. The command itself is `command` in
# monitord.cli.<folder>.<name>. The summaries stand here so that --help loads nothing.
COMMANDS = {
    "Start here": {
        "demo": ("monitor", "Try monitord on a simulated rack, with a dashboard."),
        "discover": ("monitor", "Find modules in this host or in switches; print a configuration."),
        "run": ("monitor", "Run the daemon, which polls the modules and raises alerts."),
        "import": ("history", "Add logs that you already have, or another host's record."),
        "status": ("monitor", "Say which modules to replace, inspect or watch, and why."),
    },
    "For operators: keep the service running": {
        "check": ("monitor", "Validate a configuration and read each device once."),
        "systemd": ("monitor", "Print the systemd unit for this installation."),
        "simulate": ("monitor", "Serve simulated switches, chambers and modules to practise on."),
        "decode": ("monitor", "Decode a module's EEPROM dump."),
        "export": ("history", "Write readings as CSV, or a module's whole record."),
        "resend": ("fleet", "Send a range of history to the time-series store again."),
        "backup": ("history", "Copy the database, even while the daemon runs."),
        "repair": ("history", "Save what can be read of a damaged database into a new one."),
    },
    "For fleet owners: decide what to pull and what to order": {
        "spares": ("fleet", "Forecast failures, and say how many spares to order."),
        "fleet": ("fleet", "Say what to pull and what to order, across all hosts."),
        "fail": ("history", "Record a failure, or a list of returns."),
        "exclude": ("history", "Mark a failure as not the module's own fault."),
        "retire": ("history", "Take modules out of service."),
        "label": ("history", "Label modules, such as by site or role."),
        "prior": ("history", "State the life that a module used before monitoring began."),
        "merge": ("history", "Join two records of one module."),
        "forget": ("history", "Delete a module's record, and leave a file that brings it back."),
    },
    "For reliability engineers: test and model a part": {
        "test": ("reliability", "Plan, watch and report a life test or a qualification."),
        "fit": ("reliability", "Fit a life model to test or field data."),
        "mttf": ("reliability", "Work out the MTTF and its χ² bounds from hours and failures."),
        "trend": ("reliability", "Forecast each unit's remaining life from its measured drift."),
        "predict": ("reliability", "Predict a failure rate from a handbook's models."),
        "design": ("reliability", "Plan a fractional factorial test, or screen its results."),
        "forecast": ("reliability", "Forecast yearly failures and warranty cost from part files."),
    },
}
_FOLDERS = {name: folder for each in COMMANDS.values() for name, (folder, _) in each.items()}


class LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_FOLDERS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        folder = _FOLDERS.get(cmd_name)
        if folder is None:
            return None
        module = "import_" if cmd_name == "import" else cmd_name
        command: click.Command = import_module(f"monitord.cli.{folder}.{module}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, section in COMMANDS.items():
            with formatter.section(title):
                formatter.write_dl([(name, summary) for name, (_, summary) in section.items()])


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="monitord")
@click.option("--debug", is_flag=True, help="Show a traceback with any error.")
def program(debug: bool) -> None:
    """Say which optical transceivers to pull, how many spares to order, and whether a test passed.

    Each command explains itself, as in 'monitord status --help'.

    \b
    Example:
      monitord demo
    """


def run(arguments: list[str]) -> int:
    """Run one command line and return its exit code."""
    debug = "--debug" in arguments  # accepted anywhere on the line
    try:
        arguments = [argument for argument in arguments if argument != "--debug"]
        code = program.main(arguments, prog_name="monitord", standalone_mode=False)
        sys.stdout.flush()
        return code if isinstance(code, int) else 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.ClickException as error:
        context = getattr(error, "ctx", None)
        hint = f"\nSee '{context.command_path} --help'." if context else ""
        return _complain(error.format_message() + hint, error.exit_code)
    except click.Abort:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        if debug:
            raise
        if isinstance(error, MonitordError):
            return _complain(str(error), error.exit_code)
        if isinstance(error, OSError) and error.strerror:
            place = f"{error.filename}: " if error.filename else ""
            return _complain(place + error.strerror, 1)
        return _complain(f"unexpected {error!r}\nRun again with --debug for the traceback.", 1)


def _complain(message: str, exit_code: int) -> int:
    click.echo("Error: " + "\n".join(map(printable, message.split("\n"))), err=True)
    return exit_code


def main() -> None:
    # Our arrays are small: BLAS threads would only spin on a small host.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # At its usual 700, the collector would go through a large site's modules again and again.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)  # and at the exit once more, for nothing
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a Latin-1 terminal has no χ
    sys.exit(run(sys.argv[1:]))

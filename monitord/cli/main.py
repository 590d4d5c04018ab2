"""The `monitord` program: finds a command's module and turns errors into exit codes."""

import io
import os
import sys
from importlib import import_module

import click

from monitord.base.errors import MonitordError
from monitord.base.text import printable

# Each is `command` in monitord.cli.<section>.<name>. The summaries stand here so that --help loads
# nothing.
COMMANDS = {
    "Monitor": {
        "demo": "Run the daemon on a simulated rack and chamber.",
        "discover": "Find modules and serial ports; print a configuration.",
        "check": "Validate a configuration and read each device once.",
        "run": "Run the daemon.",
        "status": "Show each module's estimates, worst first.",
        "decode": "Decode an EEPROM dump.",
        "simulate": "Serve simulated devices; print the configuration that reaches them.",
        "systemd": "Print the systemd unit for this installation.",
    },
    "History": {
        "import": "Add logged history, or a module's record from another host.",
        "export": "Write readings as CSV, or a module's whole record.",
        "fail": "Record a failure, or a list of returns.",
        "exclude": "Mark a failure as not the module's own.",
        "prior": "State the life that a module used before monitoring began.",
        "retire": "Take modules out of service.",
        "label": "Label modules, such as by site or role.",
        "merge": "Join two records of one module.",
        "forget": "Delete a module's record, and leave a file that brings it back.",
        "backup": "Copy the database, even while the daemon runs.",
        "repair": "Save what can be read of a damaged database into a new one.",
    },
    "Reliability": {
        "mttf": "MTTF and its χ² bounds.",
        "predict": "Handbook failure rate of components.",
        "trend": "Remaining life from measured drift.",
        "test": "Plan, watch and report a life test.",
        "fit": "Fit a life model to test or field data.",
        "design": "Plan a fractional factorial test, or screen its results.",
        "forecast": "Failures, spares and warranty cost, year by year.",
    },
    "Fleet": {
        "fleet": "Pool all hosts' results from the time-series store.",
        "spares": "Failures ahead, and how many spares to order.",
        "resend": "Send a range of history to the time-series store again.",
    },
}


class LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for section in COMMANDS.values() for name in section]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        folder = next((title for title, names in COMMANDS.items() if cmd_name in names), None)
        if folder is None:
            return None
        module = "import_" if cmd_name == "import" else cmd_name
        command: click.Command = import_module(f"monitord.cli.{folder.lower()}.{module}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, section in COMMANDS.items():
            with formatter.section(title):
                formatter.write_dl(list(section.items()))


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="monitord")
@click.option("--debug", is_flag=True, help="Show a traceback with any error.")
def program(debug: bool) -> None:
    """How much life each optical transceiver has used, and how much is left.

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
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a Latin-1 terminal has no χ
    sys.exit(run(sys.argv[1:]))

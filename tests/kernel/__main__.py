"""Boots Debian's kernel under QEMU, with no network, once for each file of checks in guest/."""

import platform
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from tests.kernel import prepare

PARTS = ("cages", "systemd")
LONGEST_BOOT_S = 1800  # many times what it takes, for a busy machine


def boot(part, packages, image, initramfs, installed):
    """The checks' exit status, or None if they did not end; and the folder of their logs."""
    results = prepare.emptied(prepare.BUILD / f"results-{part}")
    shares = {"usr": "/usr", "packages": packages, "installed": installed}
    shares |= {"tests": prepare.ROOT / "tests", "results": results}
    command = [
        *("qemu-system-x86_64", "-accel", "tcg", "-cpu", "max", "-m", "1536", "-nic", "none"),
        *("-display", "none", "-monitor", "none", "-no-reboot", "-serial", "file:console"),
        *("-kernel", image, "-initrd", initramfs, "-append"),
        # On a busy host, the kernel's test of its timer fails, and the boot with it.
        f"console=ttyS0 quiet panic=-1 mitigations=off no_timer_check checks={part}",
    ]
    for tag, path in shares.items():
        options = "security_model=none,multidevs=remap" + ",readonly=on" * (tag != "results")
        command += [
            "-virtfs",
            f"local,path={str(path).replace(',', ',,')},mount_tag={tag},{options}",
        ]
    with suppress(subprocess.TimeoutExpired):
        subprocess.run(command, cwd=results, stdin=subprocess.DEVNULL, timeout=LONGEST_BOOT_S)
    status = results / "status"
    return int(status.read_text()) if status.exists() else None, results


def main(parts):
    if unknown := set(parts) - set(PARTS):
        sys.exit(f"there are no checks named {unknown.pop()!r}; use {' or '.join(PARTS)}")
    if platform.machine() != "x86_64":
        sys.exit("the guest runs this host's own programs, so the host must be x86-64")
    if missing := [
        name for name in ("qemu-system-x86_64", "cpio", "gcc") if not shutil.which(name)
    ]:
        sys.exit(f"{missing[0]} is missing; install the packages that .ci/run lists")
    started = time.monotonic()
    with ThreadPoolExecutor() as pool:
        installing = pool.submit(prepare.installation)
        guest = *prepare.kernel(), installing.result()
    print(f"Prepared {guest[1].name} and the wheel in {time.monotonic() - started:.0f} s")
    failed = False
    for part in parts:
        started = time.monotonic()
        status, results = boot(part, *guest)
        for log in (results / "console",) * (status != 0) + (results / "log",):
            print(log.read_text(errors="replace") if log.exists() else f"There is no {log}")
        outcome = {0: "passed", None: "did not finish"}.get(status, "failed")
        print(f"The checks of {part} {outcome} in {time.monotonic() - started:.0f} s", flush=True)
        failed |= status != 0
    return int(failed)


sys.exit(main(sys.argv[1:] or PARTS))

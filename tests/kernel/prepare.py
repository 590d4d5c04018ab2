"""Gathers what the guest boots: Debian's kernel, the cages' module, and the installed wheel."""

import re
import shutil
import subprocess
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
BUILD = ROOT / "build/kernel"
BOOT_MODULES = ("virtio_pci", "9pnet_virtio", "9p", "overlay")
MUX_SOURCE = "drivers/i2c/muxes/i2c-mux-pca954x.c"  # Debian does not build this driver


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    if done.returncode:
        raise SystemExit(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def shell(script, *arguments, cwd):
    return call("sh", "-ec", script, "sh", *arguments, cwd=cwd)


def emptied(folder):
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder


def kernel():
    """The unpacked packages, the kernel's image and its initramfs. Nothing is installed."""
    depends = call("apt-cache", "depends", "linux-image-amd64")
    if not (found := re.search(r"linux-image-(\d\S+-amd64)", depends)):
        raise SystemExit("apt knows no linux-image-amd64; run 'apt-get update' on Debian 12")
    version = found[1]
    folder = BUILD / version
    if not (folder / "unpacked").exists():
        _unpack(emptied(folder), version)
        (folder / "unpacked").touch()
    _build_modules(folder, version)
    return folder / "usr", folder / f"boot/vmlinuz-{version}", _initramfs(folder, version)


def installation():
    """A virtual environment of Debian's Python, which the guest sees as /opt/monitord."""
    source, folder = emptied(BUILD / "source"), BUILD / "installed"
    for name in ("monitord", "drivers", "simulators", "config"):
        links = [path.name for path in (ROOT / name).iterdir() if path.is_symlink()]
        shutil.copytree(
            ROOT / name,
            source / name,
            ignore=lambda at, _, top=ROOT / name, links=links: links if Path(at) == top else [],
        )
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    if not (folder / "bin/pip").exists():
        call("/usr/bin/python3", "-m", "venv", folder)
    # pip builds the wheel, and compiles the byte code, which would take minutes in the guest.
    call(folder / "bin/python", "-m", "pip", "install", source, "pytest>=8,<10")
    for name, entry in (("monitord", "monitord.cli.main"), ("pytest", "pytest")):
        script = f"#!/opt/monitord/bin/python\nfrom {entry} import main\nraise SystemExit(main())\n"
        (folder / "bin" / name).write_text(script)  # pip's own name this folder's path
    return folder


def _unpack(folder, version):
    series, common = re.match(r"\d+\.\d+", version)[0], version.replace("amd64", "common")
    packages = (
        *(f"linux-image-{version}", f"linux-headers-{version}", f"linux-headers-{common}"),
        *(f"linux-kbuild-{series}", f"linux-source-{series}", "busybox-static", "kmod", "udev"),
    )
    call("apt-get", "-o", "Acquire::Retries=5", "download", *packages, cwd=folder)
    for name in ("bin", "sbin", "lib"):
        (folder / "usr" / name).mkdir(parents=True)
        (folder / name).symlink_to(f"usr/{name}")
    for package in folder.glob("*.deb"):
        shell('dpkg-deb --fsys-tarfile "$1" | tar -x --keep-directory-symlink', package, cwd=folder)
        package.unlink()
    archive = folder / f"usr/src/linux-source-{series}.tar.xz"
    member = f"linux-source-{series}/{MUX_SOURCE}"
    (folder / "modules").mkdir()
    (folder / "modules" / Path(MUX_SOURCE).name).write_text(
        call("tar", "-xOf", archive, "--occurrence", member)
    )
    archive.unlink()
    makefile = folder / f"usr/src/linux-headers-{version}/Makefile"
    makefile.write_text(makefile.read_text().replace("/usr/src/", f"{folder}/usr/src/"))


def _kmod(folder, *command):
    return call(*command, executable=folder / "usr/bin/kmod")


def _build_modules(folder, version):
    modules, headers = folder / "modules", folder / f"usr/src/linux-headers-{version}"
    shutil.copy(HERE / "cages.c", modules)
    (modules / "Kbuild").write_text("obj-m := cages.o i2c-mux-pca954x.o\n")
    # The flags of a make above this one are not meant for the kernel's.
    call("env", "-u", "MAKEFLAGS", "make", "-C", headers, f"M={modules}", "modules")
    for module in modules.glob("*.ko"):
        shutil.copy(module, folder / f"usr/lib/modules/{version}/kernel")
    _kmod(folder, "depmod", "-b", folder, version)


def _initramfs(folder, version):
    tree = emptied(folder / "initramfs")
    asked = ("-C", "/dev/null", "-d", folder, "-S", version, "--show-depends", "-a", *BOOT_MODULES)
    needed = re.findall(r"^insmod (.*\.ko)", _kmod(folder, "modprobe", *asked), re.MULTILINE)
    (tree / "modules").mkdir()
    names = [Path(shutil.copy(path, tree / "modules")).name for path in dict.fromkeys(needed)]
    (tree / "modules/order").write_text("\n".join(names))
    shutil.copy(folder / "usr/bin/busybox", tree)
    Path(shutil.copy(HERE / "init", tree)).chmod(0o755)
    shell("find . | cpio --quiet -o -H newc >../initramfs.cpio", cwd=tree)
    return folder / "initramfs.cpio"

"""Set OneSun up in .venv and start it. Needs only the standard library.

python run.py                    the window on the simulated bench; with no display, the demo
python run.py test [ARGS]        the tests; ARGS go to pytest
python run.py lint               ruff, pyright and import-linter
python run.py docs               rewrite the generated pages, and build the site in build/site
python run.py setup              only install what the tests, lint and docs need
python run.py install EXTRA ...  add what an instrument needs: andor, ocean or gpib
python run.py bench NAME --json  one benchmark of benchmarks/
python run.py COMMAND [ARGS]     any onesun command
"""

import ctypes
import hashlib
import os
import shutil
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = SCRIPTS / ("python.exe" if os.name == "nt" else "python")
INSTRUMENT_EXTRAS = ("andor", "ocean", "gpib")

# What Qt loads on Linux, by Debian package. Qt blames libxcb-cursor0 for any missing xcb library.
QT_LIBRARIES = {
    "libegl1": "libEGL.so.1",
    "libgl1": "libGL.so.1",
    "libglib2.0-0": "libglib-2.0.so.0",
    "libdbus-1-3": "libdbus-1.so.3",
    "libfontconfig1": "libfontconfig.so.1",
    "libxkbcommon0": "libxkbcommon.so.0",
    "libxkbcommon-x11-0": "libxkbcommon-x11.so.0",
    "libx11-xcb1": "libX11-xcb.so.1",
    "libxcb-cursor0": "libxcb-cursor.so.0",
    "libxcb-icccm4": "libxcb-icccm.so.4",
    "libxcb-image0": "libxcb-image.so.0",
    "libxcb-keysyms1": "libxcb-keysyms.so.1",
    "libxcb-randr0": "libxcb-randr.so.0",
    "libxcb-render-util0": "libxcb-render-util.so.0",
    "libxcb-shape0": "libxcb-shape.so.0",
    "libxcb-xkb1": "libxcb-xkb.so.1",
}


def call(*command: str | Path, cwd: Path | None = ROOT) -> int:
    """Ctrl-C reaches the program too, which must be left to make the bench safe and end."""
    before = signal.signal(signal.SIGINT, lambda *_: None)
    try:
        return subprocess.call([str(word) for word in command], cwd=cwd)
    finally:
        signal.signal(signal.SIGINT, before)


def prepare(*command: str | Path) -> None:
    """Run a set-up step. Its output goes to standard error, which keeps --json clean."""
    words = [str(word) for word in command]
    if subprocess.call(words, cwd=ROOT, stdout=sys.stderr):
        sys.exit(f"Set-up failed at: {' '.join(words)}")


def loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def install_qt_libraries() -> None:
    if sys.platform != "linux":
        return
    missing = [package for package, library in QT_LIBRARIES.items() if not loads(library)]
    if not missing:
        return
    if os.geteuid() != 0 or not shutil.which("apt-get"):
        sys.exit(
            "Qt needs system libraries that are missing. On Debian or Ubuntu run:\n"
            f"  sudo apt-get install {' '.join(missing)}"
        )
    os.environ["DEBIAN_FRONTEND"] = "noninteractive"
    prepare("apt-get", "update", "-qq")
    prepare("apt-get", "install", "-y", "-qq", *missing, "fonts-dejavu-core")


def install(*extras: str) -> None:
    """Install the project with extras, unless this pyproject.toml has been installed so."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamps = [VENV / f"installed-{name}" for name in ("base", *extras)]
    if PYTHON.exists() and all(stamp.exists() and stamp.read_text() == wanted for stamp in stamps):
        return
    print("Installing OneSun into .venv ...", file=sys.stderr)
    if not PYTHON.exists():
        venv.create(VENV, with_pip=True)
    target = f".[{','.join(extras)}]" if extras else "."
    if uv := shutil.which("uv"):
        prepare(uv, "pip", "install", "-q", "--python", PYTHON, "-e", target)
    else:
        pip = (PYTHON, "-m", "pip", "install", "-qq", "--disable-pip-version-check")
        prepare(*pip, "pip>=25")  # which resolves in half the time
        prepare(*pip, "--no-compile", "-e", target)
    unused = r"site-packages.*[/\\](tests|examples)[/\\]"
    # Tests compile what they import. Otherwise do it now, for a quick first start. The status is
    # ignored: some libraries ship files that are not meant to compile.
    if "test" not in extras or sys.dont_write_bytecode:
        call(PYTHON, "-W", "ignore", "-m", "compileall", "-qq", "-j", "0", "-x", unused, ROOT)
    for stamp in stamps:
        stamp.write_text(wanted)


def has_display() -> bool:
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


def test(arguments: list[str]) -> int:
    install_qt_libraries()
    install("test")
    return call(PYTHON, "-m", "pytest", *(arguments or ["-q", "-n", "auto", "--dist", "worksteal"]))


def setup() -> int:
    install_qt_libraries()
    install("test", "lint", "docs")
    return 0


def add(extras: list[str]) -> int:
    if not extras or not set(extras) <= set(INSTRUMENT_EXTRAS):
        print(f"Name what to install: {', '.join(INSTRUMENT_EXTRAS)}.", file=sys.stderr)
        return 2
    install(*extras)
    return 0


def lint() -> int:
    install("test", "lint")
    checks = (["ruff", "check"], ["ruff", "format", "--check"], ["pyright"], ["lint-imports"])
    return max(call(SCRIPTS / tool, *flags) for tool, *flags in checks)


def docs() -> int:
    """A warning or a broken link fails the build. No outside address is opened."""
    install("docs")
    scripts, site = ROOT / "docs" / "scripts", ROOT / "build" / "site"
    shutil.rmtree(site, ignore_errors=True)
    strictly = ("-m", "sphinx", "-q", "-n", "-W", "--keep-going", "-c", scripts, "docs", site)
    status = call(PYTHON, scripts / "reference.py") or call(PYTHON, *strictly)
    if not status:
        print(f"The manual is at {(site / 'index.html').as_uri()}")
    return status


def bench(arguments: list[str]) -> int:
    names = sorted(path.stem for path in (ROOT / "benchmarks").glob("[a-z]*.py"))
    if not arguments or arguments[0] not in names:
        print(f"Name a benchmark: {', '.join(names)}.", file=sys.stderr)
        return 2
    install_qt_libraries()
    install("bench")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the onesun command does
    return call(PYTHON, ROOT / "benchmarks" / f"{arguments[0]}.py", *arguments[1:])


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("OneSun needs Python 3.11 or later.")
    command = arguments[0] if arguments else "gui" if has_display() else "demo"
    if command == "test":
        return test(arguments[1:])
    if command == "setup":
        return setup()
    if command == "install":
        return add(arguments[1:])
    if command == "lint":
        return lint()
    if command == "docs":
        return docs()
    if command == "bench":
        return bench(arguments[1:])
    if command == "gui":
        install_qt_libraries()
    install()
    words = [str(PYTHON), "-P", "-m", "onesun.cli", command, *arguments[1:]]
    if os.name == "nt":
        return call(*words, cwd=None)
    # Become the program, so that Ctrl-C and SIGTERM reach the code that makes the bench safe.
    os.execv(PYTHON, words)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit("Interrupted.")

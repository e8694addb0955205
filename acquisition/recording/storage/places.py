"""Tells a local folder from one that other computers or a sync client also use."""

import os
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

_DRIVE_REMOTE = 4
_NETWORK_SYSTEMS = re.compile(r"nfs|cifs|smb|af[ps]|9p|ceph|lustre|davfs|webdav|vboxsf|fuse(?!blk)")
_SYNCED_NAMES = re.compile(
    r"(onedrive|dropbox|google ?drive|my drive|meine ablage|mon drive|shared drives|icloud ?drive"
    r"|mobile documents|cloudstorage|nextcloud|owncloud|sciebo|seafile|switchdrive|polybox"
    r"|synologydrive|box)($|[ (-])",
    re.IGNORECASE,
)
# What the clients leave at the top of a synced folder, whatever the user has named it.
_SYNCED_MARKS = (".dropbox", ".stfolder", ".nextcloudsync.log", ".owncloudsync.log", ".sync")
_SYNCED_VARIABLES = ("OneDrive", "OneDriveCommercial", "OneDriveConsumer")


def is_shared(path: Path) -> bool:
    """On a network drive or in a synced folder. ONESUN_LOCAL_COPY=1 says so of every path."""
    return os.environ.get("ONESUN_LOCAL_COPY") == "1" or _is_remote(path) or _is_synced(path)


def _is_synced(path: Path) -> bool:
    tops = {Path(top) for name in _SYNCED_VARIABLES if (top := os.environ.get(name))}
    for folder in path.parents:
        if folder in tops or _SYNCED_NAMES.match(folder.name):
            return True
        # Dropbox keeps its settings under the same name in the home folder.
        with suppress(OSError, RuntimeError):
            if folder != Path.home() and any((folder / mark).exists() for mark in _SYNCED_MARKS):
                return True
    return False


def _is_remote(path: Path) -> bool:
    if sys.platform == "win32":
        import ctypes

        on_server = path.drive.startswith("\\\\") and not path.drive.endswith(":")
        return on_server or ctypes.windll.kernel32.GetDriveTypeW(path.anchor) == _DRIVE_REMOTE
    systems = _mounted_systems()
    system = next((systems[folder] for folder in path.parents if folder in systems), "")
    return bool(_NETWORK_SYSTEMS.match(system.removeprefix("mac")))


def _mounted_systems() -> dict[Path, str]:
    """The kind of file system at each mount point."""
    found = []
    with suppress(OSError, subprocess.SubprocessError):
        if sys.platform == "darwin":
            table = subprocess.run(["/sbin/mount"], capture_output=True, text=True, timeout=5)
            found = re.findall(r" on (.+) \((\w+)", table.stdout)
        else:
            lines = Path("/proc/mounts").read_text(errors="replace").splitlines()
            found = [line.split()[1:3] for line in lines]
    return {Path(folder.replace("\\040", " ")): system for folder, system in found}

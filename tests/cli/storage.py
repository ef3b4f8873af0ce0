"""Real file systems for a test: images on loop devices, FUSE and overlays. Mounting needs root."""
import errno
import os
import shutil
import subprocess
from contextlib import ExitStack

import pytest

MIB = 1 << 20
MKFS = {"ext4": "mkfs.ext4 -q -m 0 -b 4096", "xfs": "mkfs.xfs -q -m reflink=1", "btrfs": "mkfs.btrfs -q",
        "exfat": "mkfs.exfat",
        # So little room for metadata that, once data has taken the rest, it reports nothing free whatever is removed.
        "btrfs-starved": "mkfs.btrfs -q -m single"}


def shell(*words):
    return subprocess.run(list(map(str, words)), check=True, capture_output=True, text=True).stdout


class Mounts(ExitStack):
    def __init__(self, folder):
        super().__init__()
        if os.geteuid() != 0:
            pytest.skip("only root may mount")
        self.folder, self.count = folder, 0

    def _new(self, kind):
        self.count += 1
        (path := self.folder / f"{kind}-{self.count}").mkdir()
        return path

    def _mount(self, kind, *command):
        shell(*command, point := self._new(kind))
        self.callback(shell, "umount", "--lazy", point)
        return point

    def disk(self, kind, mebibytes=320):
        image = self._new("image") / kind
        image.touch()
        os.truncate(image, mebibytes * MIB)
        shell(*MKFS[kind].split(), image)
        if kind != "exfat":
            return self._mount(kind, "mount", "-o", "loop", image)
        device = shell("losetup", "--find", "--show", image).strip()
        self.callback(shell, "losetup", "--detach", device)
        return self._mount(kind, "mount.exfat-fuse", device)

    def bindfs(self, folder, *options):
        """Each mount has flocks of its own, as each NFS client has with nolock."""
        return self._mount("bindfs", "bindfs", *options, folder)

    def overlay(self, lower):
        upper, work = self._new("upper"), self._new("work")
        return self._mount("overlay", "mount", "-t", "overlay", "overlay", "-o",
                           f"lowerdir={lower},upperdir={upper},workdir={work}")


def free_bytes(disk):
    shell("sync", "--file-system", disk)
    return shutil.disk_usage(disk).free


def leave_free(disk, wanted):
    """Makes a filler file just large enough. With 0, not even an empty file's worth is left."""
    with open(disk / "filler", "ab", buffering=0) as filler:
        # Twice, since the filler's own metadata takes some, and XFS gives space back only a moment later.
        for _ in range(2):
            size = os.fstat(filler.fileno()).st_size
            excess = (free_bytes(disk) - wanted) // 4096 * 4096
            if excess < 0:
                filler.truncate(max(size + excess, 0))
            while excess > 0 and _grow(filler, size, step := min(excess, 8 * MIB)):
                size, excess = size + step, excess - step
        if wanted == 0:
            _until_full(lambda _: filler.write(bytes(4096)))
    if wanted == 0:
        _until_full(lambda number: (disk / f"filler-{number}").write_bytes(bytes(4096)), most=2000)


def _grow(filler, size, step):
    try:
        os.posix_fallocate(filler.fileno(), size, step)
    except OSError as error:
        if error.errno == errno.ENOSPC:
            return False
        filler.truncate(size + step)  # exFAT cannot reserve space, but it has no holes either
    return True


def _until_full(step, most=100_000):
    try:
        for number in range(most):
            step(number)
    except OSError as error:
        assert error.errno == errno.ENOSPC
    else:
        raise AssertionError("the disk never filled")


def leftovers(live):
    """The state files that only unfinished work has."""
    state = live.parent / ".airpatch" / live.name
    names = os.listdir(state) if state.exists() else []
    return [name for name in names if not name.startswith(("previous.", "staged", ".fuse_hidden"))]

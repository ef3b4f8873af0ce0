"""A server that is neither root nor in the media folder's group, as docs/install.md advises."""
import os
import shutil
import stat
import subprocess
import tempfile
from pathlib import Path

import pytest
from harness import AIRPATCH, Server, noise, run, write
from storage import Mounts, shell

SERVER, PLAYOUT, EDITOR, MEDIA, GUESTS = 61001, 61002, 61003, 61010, 61011
OLD = noise(2_000_000, 1)
REPLACED = OLD[:500_000] + noise(100_000, 2) + OLD[600_000:]
SHIFTED = b"x" + OLD


class Site:
    def __init__(self, folder, disk, umask):
        self.folder, self.program = folder, shutil.copy(AIRPATCH, folder)
        self.media = disk / "media"
        self.media.mkdir()
        os.chown(self.media, SERVER, MEDIA)
        self.media.chmod(0o2770)
        run("keygen", key := folder / "site.key")
        os.chown(key, SERVER, SERVER)
        self.server = Server(self.media, key, umask=umask, **self.account(SERVER))

    def account(self, user, *groups):
        return {"executable": self.program, "user": user, "group": user, "extra_groups": groups}

    def push(self, data, name, *flags):
        return self.server.push(write(self.folder / "source", data), name, *flags)

    def read_as(self, name, user, *groups):
        result = subprocess.run(["cat", self.media / name], capture_output=True, user=user, group=user, extra_groups=groups)
        return result.stdout if result.returncode == 0 else None


@pytest.fixture
def site(request):
    kind, umask = getattr(request, "param", ("ext4", 0o007))
    # Not under tmp_path, which other users cannot enter.
    with tempfile.TemporaryDirectory() as name, Mounts(folder := Path(name)) as mounts:
        folder.chmod(0o755)
        made = Site(folder, mounts.disk(kind), umask)
        yield made
        assert made.server.stop() == 0, made.server.log()


EVERY_DISK = pytest.mark.parametrize("site", [("ext4", 0o007), ("xfs", 0o027), ("btrfs", 0o022)], indirect=True,
                                     ids=lambda param: param[0])


def each_way_to_change(site, name):
    """Yields what the file holds after each."""
    for data, flags in [(REPLACED, ["--in-place"]), (OLD, []), (SHIFTED, [])]:
        site.push(data, name, *flags)
        yield data
    site.push(REPLACED, name, "--stage")
    site.server.ask("commit", name)
    yield REPLACED
    site.server.ask("rollback", name)
    yield SHIFTED


@EVERY_DISK
def test_what_arrives_in_a_set_group_id_folder_belongs_to_its_group(site):
    site.push(OLD, "today/f")
    site.push(OLD, "staged", "--stage")
    site.server.ask("commit", "staged")
    assert site.read_as("today/f", PLAYOUT, MEDIA) == site.read_as("staged", PLAYOUT, MEDIA) == OLD
    for data in each_way_to_change(site, "staged"):
        assert site.read_as("staged", PLAYOUT, MEDIA) == data and (site.media / "staged").stat().st_gid == MEDIA
    for folder in (".airpatch", ".airpatch/staged"):
        assert stat.S_IMODE((site.media / folder).stat().st_mode) == 0o2770
    run("rollback", site.media / "staged", **site.account(EDITOR, MEDIA))
    assert site.read_as("staged", PLAYOUT, MEDIA) == OLD


def test_a_state_folder_that_has_lost_the_bit_does_no_harm(site):
    (state := site.media / ".airpatch").mkdir(mode=0o770)
    os.chown(state, SERVER, MEDIA)
    shell("chmod", "g-s", state)
    site.push(OLD, "f")
    assert (site.media / "f").stat().st_gid == MEDIA
    for data in each_way_to_change(site, "f"):
        assert site.read_as("f", PLAYOUT, MEDIA) == data
    assert {name for name in os.listdir(site.media) if "bases.db" not in name} == {".airpatch", "f", "f.blocks"}


@EVERY_DISK
@pytest.mark.parametrize("mode", [0o660, 0o440], ids=oct)
def test_the_acl_and_attributes_of_the_old_file_are_kept(site, mode):
    site.media.chmod(0o2775)
    shell("setfacl", "--default", "-m", f"group:{GUESTS}:r", site.media)
    live = write(site.media / "f", OLD)
    os.chown(live, EDITOR, MEDIA)
    shell("setfacl", "--set", f"u::rw,g::r,o::-,u:{SERVER}:rw,u:{PLAYOUT}:r", live)
    os.setxattr(live, "user.house-id", b"N1234")
    live.chmod(mode)
    acl = os.getxattr(live, "system.posix_acl_access")
    for data in each_way_to_change(site, "f"):
        assert os.getxattr(live, "system.posix_acl_access") == acl and os.getxattr(live, "user.house-id") == b"N1234"
        assert site.read_as("f", PLAYOUT) == data and site.read_as("f", PLAYOUT + 50, GUESTS) is None


def test_a_default_acl_reaches_new_files_but_does_not_open_old_ones(site):
    site.push(OLD, "old")
    site.push(REPLACED, "old")
    shell("setfacl", "-m", f"g:{GUESTS}:rx,d:g:{GUESTS}:r", site.media)
    site.push(OLD, "new")
    site.push(SHIFTED, "old")
    assert site.read_as("new", PLAYOUT, GUESTS) == OLD and site.read_as("old", PLAYOUT, GUESTS) is None


def test_a_group_that_the_server_may_not_set_keeps_its_rights(site):
    site.media.chmod(0o2775)
    live = write(site.media / "f", OLD)
    os.chown(live, SERVER, GUESTS)
    live.chmod(0o640)
    for data in each_way_to_change(site, "f"):
        assert site.read_as("f", PLAYOUT, GUESTS) == data and site.read_as("f", PLAYOUT) is None


def test_a_command_run_by_root_does_not_shut_the_server_out(site):
    os.chown(site.media, 0, MEDIA)
    shell("setfacl", "-m", f"u:{SERVER}:rwx", site.media)
    live = write(site.media / "f", OLD)
    run("diff", live, write(site.folder / "new", REPLACED), "-o", site.folder / "patch")
    run("apply", site.folder / "patch", live)
    site.server.ask("rollback", "f")
    assert site.read_as("f", PLAYOUT, MEDIA) == OLD

"""watch --growing and watch --mount. Their settle time is a day, so only following can deliver a file."""
import mmap
import os
import signal
import subprocess
import sys

import pytest
from exports import MIB, arrived, has_true_sidecar, on_air, rewrap, wait_for_head_start
from harness import noise, run, same, write
from watching import NEVER


@pytest.fixture
def point(tmp_path):
    """Ask for it before `watch`, so that it is unmounted before it is removed."""
    if not os.access("/dev/fuse", os.W_OK):
        pytest.skip("FUSE cannot be used here")
    (tmp_path / "to-air").mkdir()
    return tmp_path / "to-air"


@pytest.fixture(params=["growing", "mount"])
def way(request, folder):
    """Where the exporter writes, and the flags for that."""
    if request.param == "growing":
        return folder, ("--growing",)
    point = request.getfixturevalue("point")
    return point, ("--mount", point)


def bytes_read_by(process):
    return int(open(f"/proc/{process.pid}/io").readline().split()[1])


@pytest.mark.parametrize("codec, flags, mode", [("dnxhd", (), "rebuild"), ("long-gop", ("--stage",), "staged"),
                                                ("dv", ("--in-place",), "in-place"), ("op-atom", (), "rebuild")])
def test_an_export_is_on_air_when_its_writer_closes_it(way, server, watch, folder, studio, codec, flags, mode):
    on_air(server, studio.version(codec))
    watching = watch(server, *way[1], *flags, settle=NEVER)
    assert rewrap(studio.version(codec, "replace"), way[0] / "news.mxf", "-readrate", "4").wait() == 0
    pushed = watching.wait("pushed", "news.mxf")
    assert pushed["mode"] == mode and pushed["edits"] and watching.events("following", "news.mxf")
    if mode == "staged":
        server.ask("commit", "news.mxf")
    assert arrived(folder / "news.mxf", server, "news.mxf")
    watching.stop()
    assert len(watching.events("pushed")) == 1 and watch(server, *flags).start["pending"] == 0
    assert has_true_sidecar(folder / "news.mxf")


def test_it_sends_while_the_file_is_open_and_over_an_earlier_export(way, server, watch, folder, studio):
    watching = watch(server, *way[1], settle=NEVER)
    for count, edit in enumerate(("old", "insert"), 1):
        data = studio.version("dnxhd", edit).read_bytes()
        with open(way[0] / "news.mxf", "wb", buffering=0) as file:
            file.write(data[:MIB] + noise(5000, 1) + data[MIB + 5000:])
            wait_for_head_start(server, "news.mxf", len(data) - 2 * MIB)
            assert len(watching.events("pushed")) == count - 1
            os.pwrite(file.fileno(), data[MIB:MIB + 5000], MIB)
        watching.wait("pushed", "news.mxf", count)
        assert (server.root / "news.mxf").read_bytes() == data


def test_the_work_of_a_writer_that_dies_is_only_staged(way, server, watch, studio):
    write(server.root / "news.mxf", b"a short old version")
    watching = watch(server, *way[1], "--settle-incomplete", 1)
    writer = rewrap(studio.version("dnxhd"), way[0] / "news.mxf", "-readrate", "0.5")
    wait_for_head_start(server, "news.mxf")
    writer.kill()
    writer.wait()
    assert watching.wait("pushed", "news.mxf")["mode"] == "staged"
    assert (server.root / "news.mxf").read_bytes() == b"a short old version"


def test_a_temporary_name_is_never_sent(way, server, watch, folder, studio):
    watching = watch(server, *way[1], settle=NEVER)
    (way[0] / "today").mkdir()
    write(way[0] / "today/news.mxf.part", studio.version("dnxhd").read_bytes()).rename(way[0] / "today/news.mxf")
    watching.wait("pushed", "today/news.mxf")
    assert arrived(folder / "today/news.mxf", server, "today/news.mxf")
    for place in (folder, server.root):
        assert sorted(os.listdir(place / "today")) == ["news.mxf", "news.mxf.blocks"]


def test_an_absent_server_does_not_hold_up_the_export(way, serve, watch, folder, studio):
    server = serve()
    watching = watch(server, *way[1], settle=NEVER)
    server.kill()
    assert rewrap(studio.version("dnxhd"), way[0] / "news.mxf", "-readrate", "4").wait() == 0
    watching.wait("indexed", "news.mxf")
    server = serve(port=server.port)
    watching.wait("pushed", "news.mxf")
    assert arrived(folder / "news.mxf", server, "news.mxf")


def test_without_a_url_it_only_indexes(way, watch, folder, studio):
    watching = watch(None, *way[1], settle=NEVER)
    assert rewrap(studio.version("dv"), way[0] / "news.mxf").wait() == 0
    watching.wait("indexed", "news.mxf")
    assert has_true_sidecar(folder / "news.mxf")


@pytest.fixture
def mounted(point, server, watch, studio):
    """A watch in place that has delivered news.mxf through its mount."""
    watching = watch(server, "--mount", point, "--in-place", settle=NEVER)
    write(point / "news.mxf", studio.version("dnxhd").read_bytes())
    watching.wait("pushed", "news.mxf")
    return watching


@pytest.mark.parametrize("through_a_map", [False, True])
def test_frames_replaced_in_a_file_are_all_that_is_read(mounted, point, server, folder, through_a_map):
    read_before = bytes_read_by(mounted.process)
    with open(point / "news.mxf", "r+b") as file:
        if through_a_map:
            with mmap.mmap(file.fileno(), 0) as mapped:
                mapped[9_100_000:9_110_000] = noise(10_000, 1)
        else:
            os.pwrite(file.fileno(), noise(10_000, 1), 9_100_000)
    pushed = mounted.wait("pushed", "news.mxf", 2)
    assert pushed["mode"] == "in-place" and [edit["frames"] for edit in pushed["edits"]] == [1]
    # The sidecar that is read for the cut and the file's start come on top of the frame.
    assert bytes_read_by(mounted.process) - read_before < (folder / "news.mxf").stat().st_size / 3
    assert arrived(folder / "news.mxf", server, "news.mxf")
    mounted.stop()
    assert has_true_sidecar(folder / "news.mxf")


def test_it_waits_for_the_last_of_two_writers_who_write_out_of_order(mounted, point, server, folder, studio):
    data = studio.version("dnxhd", "insert").read_bytes()
    with open(point / "news.mxf", "wb", buffering=0) as first:
        os.posix_fallocate(first.fileno(), 0, len(data))
        with open(point / "news.mxf", "r+b", buffering=0) as second:
            os.pwrite(second.fileno(), data[10 * MIB:], 10 * MIB)
        write(point / "fence", b"x")
        mounted.wait("pushed", "fence")
        assert len(mounted.events("pushed", "news.mxf")) == 1
        first.write(data[:10 * MIB])
    mounted.wait("pushed", "news.mxf", 2)
    assert (server.root / "news.mxf").read_bytes() == data


def test_a_change_behind_the_mount_is_noticed(mounted, point, server, folder):
    with open(point / "news.mxf", "r+b", buffering=0) as file:
        os.pwrite(file.fileno(), b"through", 5_000_000)
        with open(folder / "news.mxf", "r+b", buffering=0) as behind:
            os.pwrite(behind.fileno(), b"behind", 12_000_000)
        os.pwrite(file.fileno(), b"again", 5_100_000)
    mounted.wait("pushed", "news.mxf", 2)
    assert arrived(folder / "news.mxf", server, "news.mxf")


@pytest.fixture
def delivered(point, server, watch, folder, studio):
    """A watch with a short settle time, whose news.mxf is on air."""
    write(folder / "news.mxf", on_air(server, studio.version("dnxhd")).read_bytes())
    watching = watch(server, "--mount", point, "--growing", "--settle-incomplete", 0.3)
    watching.wait("pushed", "news.mxf")
    return watching


@pytest.mark.parametrize("ending", ["os.kill(os.getpid(), 9)", "os._exit(1)"])
def test_half_an_edit_by_a_failed_editor_is_only_staged(delivered, point, server, folder, studio, ending):
    editor = f"import os, sys; os.pwrite(os.open(sys.argv[1], os.O_RDWR), b'half', 5_000_000); {ending}"
    assert subprocess.run([sys.executable, "-c", editor, point / "news.mxf"]).returncode != 0
    assert delivered.wait("pushed", "news.mxf", 2)["mode"] == "staged"
    os.utime(folder / "news.mxf")
    assert delivered.wait("pushed", "news.mxf", 3)["mode"] == "staged"
    assert same(server.root / "news.mxf", studio.version("dnxhd")) and "killed or failed" in delivered.log()
    (point / "news.mxf").rename(point / "later.mxf")
    assert delivered.wait("pushed", "later.mxf")["mode"] == "staged"
    with open(point / "later.mxf", "r+b") as file:
        os.pwrite(file.fileno(), b"whole", 5_000_000)
    assert delivered.wait("pushed", "later.mxf", 2)["mode"] == "full"


def test_an_edit_that_is_paused_or_outlasts_the_watch_does_not_go_live(delivered, point, server, watch, studio):
    file = os.open(point / "news.mxf", os.O_RDWR)
    os.pwrite(file, b"half", 5_000_000)
    delivered.wait("following", "news.mxf")
    for _ in range(4):
        delivered.fence()
    assert len(delivered.events("pushed", "news.mxf")) == 1
    delivered.stop()
    with pytest.raises(OSError):
        os.close(file)
    assert watch(server).wait("pushed", "news.mxf")["mode"] == "staged"
    assert same(server.root / "news.mxf", studio.version("dnxhd"))


def test_a_frozen_server_does_not_hold_up_the_export(mounted, point, server, folder):
    server.process.send_signal(signal.SIGSTOP)
    try:
        data = noise(80 * MIB, 1)
        write(point / "large", data)
        assert (folder / "large").read_bytes() == data
    finally:
        server.process.send_signal(signal.SIGCONT)
    mounted.wait("pushed", "large")
    assert arrived(folder / "large", server, "large")


def test_after_a_kill_the_folder_has_all_that_was_written(mounted, point, server, watch, folder, studio):
    data = studio.version("dnxhd", "insert").read_bytes()
    file = os.open(point / "news.mxf", os.O_WRONLY | os.O_TRUNC)
    os.write(file, data[:9 * MIB])
    mounted.process.kill()
    mounted.process.wait()
    with pytest.raises(OSError):
        os.close(file)
    assert (folder / "news.mxf").read_bytes() == data[:9 * MIB] and same(server.root / "news.mxf", studio.version("dnxhd"))
    again = watch(server, "--mount", point, settle=NEVER)
    write(point / "news.mxf", data)
    again.wait("pushed", "news.mxf")
    assert (server.root / "news.mxf").read_bytes() == data


def test_a_mount_point_inside_the_folder_is_refused(point, folder):
    (folder / "inside").mkdir()
    run("watch", folder, "--mount", folder / "inside", code=2)
    assert not os.path.ismount(folder / "inside")

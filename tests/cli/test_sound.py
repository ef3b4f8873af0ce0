"""Sound is a stream of samples: at 29.97 and 59.94 an edit divides all later samples into other elements."""
import shutil
from dataclasses import dataclass
from fractions import Fraction

import pytest
from harness import noise, run, run_json, same, write
from media import ffmpeg

FRAMES = 40
PICTURE = "-s 720x480 -pix_fmt yuv422p -c:v mpeg2video -g 1 -qmin 1 -q:v 1"
IMX = ("-s 720x512 -pix_fmt yuv422p -c:v mpeg2video -g 1 -b:v 30M -minrate 30M -maxrate 30M -bufsize 1001000"
       " -rc_init_occupancy 1001000 -qmax 31")


@dataclass(frozen=True)
class Kind:
    rate: Fraction
    channels: int
    bits: int
    mux: str = "-f mxf"
    encode: str = PICTURE
    mono_tracks: bool = False
    silent_channels: int = 0
    pause: range = range(0)  # frames in which every channel is silent


NTSC, DOUBLE_NTSC = Fraction(30000, 1001), Fraction(60000, 1001)
KINDS = {
    "stereo-24": Kind(NTSC, 2, 24),
    "mono-tracks-16": Kind(DOUBLE_NTSC, 4, 16, mono_tracks=True, silent_channels=2),
    "six-channels-with-a-pause": Kind(NTSC, 6, 24, pause=range(9, 21)),
    "d-10": Kind(NTSC, 4, 24, "-f mxf_d10", IMX),
    "mov": Kind(NTSC, 2, 24, "-f mov", PICTURE + " -flags low_delay"),
}
# Numbers from FRAMES on are new shots.
EDITS = {
    "cut": ([*range(13), *range(14, FRAMES)], [("removed", 13, 1)]),
    "insert": ([*range(12), FRAMES, *range(12, FRAMES)], [("inserted", 12, 1)]),
    "reorder": ([*range(4), *range(7, FRAMES - 5), *range(4, 7), *range(FRAMES - 5, FRAMES)], [("moved", 32, 3)]),
}


class Shoot:
    """Frames that are coded once, each with the samples that the first version gives it."""

    def __init__(self, folder, kind):
        self.folder, self.kind = folder, kind
        ffmpeg(f"-f lavfi -i testsrc2=s=720x480:r={kind.rate},noise=alls=9:allf=t -frames:v {FRAMES + 1} {kind.encode}"
               " -start_number 0 -f image2", folder / "%d.m2v")

    def picture(self, frame):
        return (self.folder / f"{frame}.m2v").read_bytes()

    def sound(self, frame):
        kind, width = self.kind, self.kind.bits // 8
        samples = round((frame + 1) * 48000 / kind.rate) - round(frame * 48000 / kind.rate)
        data = bytearray(noise(samples * kind.channels * width, frame))
        for byte in range((kind.channels if frame in kind.pause else kind.silent_channels) * width):
            data[byte::kind.channels * width] = bytes(samples)
        return bytes(data)

    def margin(self, path):
        """A movie's chunks of sound do not end where frames do, so an edit may cost the rest of one."""
        return 0.003 * path.stat().st_size + (len(self.sound(0)) if self.kind.mux == "-f mov" else 0)

    def version(self, path, frames, delay=0):
        kind = self.kind
        sound = b"".join(map(self.sound, frames))
        sound = (bytes(delay * kind.channels * kind.bits // 8) + sound)[:len(sound)]
        split = "".join(f" -map 1:a -filter:a:{n} pan=mono|c0=c{n}" for n in range(kind.channels))
        ffmpeg(f"-fflags +genpts -r {kind.rate} -f mpegvideo -i",
               write(self.folder / "picture", b"".join(map(self.picture, frames))),
               *f"-f s{kind.bits}le -ar 48000 -ac {kind.channels} -i".split(), write(self.folder / "sound", sound),
               *f"-map 0:v {split if kind.mono_tracks else '-map 1:a'} -c:v copy -c:a pcm_s{kind.bits}le".split(),
               *kind.mux.split(), path)
        return path


@pytest.fixture(scope="module", params=KINDS)
def shoot(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("shoot")
    made = Shoot(folder, KINDS[request.param])
    made.version(folder / "old.mxf", range(FRAMES))
    yield made
    shutil.rmtree(folder)


def listed(report, track):
    return [(edit["kind"], edit["frame"], edit["frames"]) for edit in report["edits"] if edit["track"] == track]


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_costs_its_floor_and_is_one_line_for_picture_and_one_for_sound(shoot, server, tmp_path, edit):
    frames, lines = EDITS[edit]
    old, new = shoot.folder / "old.mxf", shoot.version(tmp_path / "new.mxf", frames)
    floor = sum(len(shoot.picture(frame) + shoot.sound(frame)) for frame in frames if frame >= FRAMES)
    most = floor * (1.1 if shoot.kind.mux == "-f mxf_d10" else 1) + shoot.margin(new)
    shutil.copy(old, server.root / "p.mxf")
    pushed = server.push(new, "p.mxf")
    pulled = server.ask("pull", "p.mxf", shutil.copy(old, tmp_path / "pulled.mxf"))
    for report in (pushed, pulled):
        assert report["bytes_sent"] + report["bytes_received"] <= most and report["refetched_bytes"] == 0
    assert same(new, tmp_path / "pulled.mxf")
    assert run_json("diff", old, new, "-o", tmp_path / "patch")["patch_bytes"] <= most
    applied = run_json("apply", tmp_path / "patch", old, "-o", tmp_path / "applied.mxf")
    assert same(new, tmp_path / "applied.mxf")
    for report in (pushed, pulled, applied, run_json("compare", old, new, code=1)):
        assert listed(report, "picture") == listed(report, "sound") == lines
    server.ask("rollback", "p.mxf")
    assert same(old, server.root / "p.mxf")


def test_a_cut_is_as_small_from_a_pipe_and_against_a_bare_sidecar(shoot, server, tmp_path):
    frames, lines = EDITS["cut"]
    old, new = shutil.copy(shoot.folder / "old.mxf", server.root / "p.mxf"), shoot.version(tmp_path / "new.mxf", frames)
    run("index", old)
    patch = run_json("diff", f"{old}.blocks", new, "-o", tmp_path / "patch")
    assert patch["patch_bytes"] <= shoot.margin(new)
    run("apply", tmp_path / "patch", old, "-o", tmp_path / "applied.mxf")
    assert same(new, tmp_path / "applied.mxf")
    compared = run_json("compare", f"{old}.blocks", new, code=1)
    with open(new, "rb") as pipe:
        piped = server.push("-", "p.mxf", stdin=pipe)
    assert piped["bytes_sent"] <= shoot.margin(new) and same(new, old)
    assert listed(piped, "sound") == lines
    # An old element of which a few samples are gone cannot be told from its digest.
    edits = listed(compared, "sound")
    assert [count for kind, _, count in edits if kind != "replaced"] == [1]
    assert sum(count for kind, _, count in edits if kind == "replaced") <= 2


def test_sound_that_has_slipped_by_itself_is_not_sent_again(shoot, server, tmp_path):
    shutil.copy(shoot.folder / "old.mxf", server.root / "p.mxf")
    new = shoot.version(tmp_path / "new.mxf", range(FRAMES), delay=240)
    report = server.push(new, "p.mxf")
    assert report["bytes_sent"] <= shoot.margin(new) + 2 * len(shoot.sound(0))
    assert same(new, server.root / "p.mxf")
    assert not report["picture_and_sound_identical"] and listed(report, "picture") == []


def test_a_cut_under_a_new_name_takes_its_sound_from_the_base(shoot, server, tmp_path):
    frames, lines = EDITS["cut"]
    server.push(shoot.folder / "old.mxf", "v1.mxf")
    new = shoot.version(tmp_path / "new.mxf", frames)
    report = server.push(new, "v2.mxf", "--base", "v1.mxf")
    assert report["bytes_sent"] <= shoot.margin(new) and listed(report, "sound") == lines
    assert same(new, server.root / "v2.mxf")

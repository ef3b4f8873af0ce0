"""Real MXF programmes from FFmpeg. Parts are encoded once and only wrapped again, as in an editor's smart render."""
import hashlib
import subprocess
from dataclasses import dataclass

FRAMES = {"a": 24, "b": 12, "c": 24, "fix": 12, "dub": 60}
OLD = ("a", "b", "c")


@dataclass(frozen=True)
class Codec:
    size: str
    encode: str
    demuxer: str
    mux: str = "-c:a pcm_s24le -f mxf"


CODECS = {
    "dnxhd": Codec("1280x720", "-pix_fmt yuv422p -c:v dnxhd -b:v 60M -f dnxhd", "dnxhd"),
    "long-gop": Codec("720x576", "-pix_fmt yuv422p -c:v mpeg2video -q:v 1 -qmin 1 -g 12 -bf 2 -flags +cgop"
                      " -sc_threshold 1000000000 -f mpeg2video", "mpegvideo"),
    "dv": Codec("720x576", "-pix_fmt yuv420p -c:v dvvideo -f rawvideo", "dv"),
    "op-atom": Codec("1280x720", "-pix_fmt yuv422p -c:v dnxhd -b:v 60M -f dnxhd", "dnxhd", "-an -f mxf_opatom"),
    # Sound elements of 3,840 bytes, less than a block.
    "mono-tracks": Codec("1280x720", "-pix_fmt yuv422p -c:v dnxhd -b:v 60M -f dnxhd", "dnxhd",
                         "-filter_complex [1:a]channelsplit[l][r] -map 0:v -map [l] -map [r] -c:a pcm_s16le -f mxf"),
}

EDITS = {
    "old": {},
    "replace": {"picture": ("a", "fix", "c")},
    "insert": {"picture": ("a", "fix", "b", "c")},
    "cut": {"picture": ("a", "c")},
    "reorder": {"picture": ("c", "b", "a")},
    "audio": {"sound": ("dub",)},
    "timecode": {"timecode": "09:59:50:00"},
    "metadata": {"comment": "approved after legal review. " * 24},
}


def ffmpeg(options, *more):
    subprocess.run(["ffmpeg", "-v", "error", "-nostdin", "-y", *options.split(), *map(str, more)], check=True)


def grid_sample():
    """Bytes that meet every rule of the klv grid. Stored sidecars describe them, so they never change."""
    def filler(size):
        return hashlib.shake_128(str(size).encode()).digest(size)

    def klv(key, value):
        return bytes.fromhex("060e2b34" + key) + b"\x83" + len(value).to_bytes(3, "big") + value

    essence = "010201010d010301"
    return (filler(99) + klv("020501010d01020101020100", bytes(88)) + klv("010101020301021001000000", bytes(5000))
            + klv(essence + "15010500", filler(1_100_000)) + klv(essence + "16010300", filler(300))
            + klv(essence + "15010d00", b"".join(b"\0\0\2\x80" + filler(size) for size in (20_000, 9000, 30_000)))
            + klv(essence + "16010200", filler(150_000)) + filler(100_000) + bytes(300_000))


def later_grid_sample():
    """The same for the rules that grid 4 has added."""
    def filler(size):
        return hashlib.shake_128(str(size).encode()).digest(size).replace(b"\0", b"\1")

    def klv(key, value):
        return bytes.fromhex(key) + b"\x83" + len(value).to_bytes(3, "big") + value

    def clip(number, start):
        frames = (start(size).ljust(40, b"\7") + filler(size - 40) for size in (20_000, 300, 9000))
        return klv(f"060e2b34010201010d01030115030d{number:02x}", b"".join(frames))

    return (klv("060e2b34020501010d01020101020100", bytes(88)) + klv("8053080036210804b3b398a51c9011d4", filler(60))
            + klv("9613b38a87348746f10296f056e04d2a", filler(5000))
            + clip(1, lambda size: size.to_bytes(4, "big") + b"icpf")
            + clip(2, lambda size: (b"\0\0\1\xb3\7\7" if size > 300 else b"") + b"\0\0\1\0\7\7\0\0\1\1")
            + clip(3, lambda size: b"\0\0\0\1\x09") + bytes(1000))


class Studio:
    """Makes each file on first use. Tests copy what they change."""

    def __init__(self, folder):
        self.folder = folder

    def _made(self, name, make):
        path = self.folder / name
        if not path.exists():
            make(path)
        return path

    def _picture(self, codec, part):
        seed = list(FRAMES).index(part) + 1
        return self._made(f"{codec.demuxer}-{part}.es", lambda path: ffmpeg(
            f"-f lavfi -i testsrc2=s={codec.size}:r=25,noise=alls=14:allf=t:all_seed={seed}"
            f" -frames:v {FRAMES[part]} {codec.encode}", path))

    def _sound(self, part):
        seed = list(FRAMES).index(part) + 1
        return self._made(f"{part}.pcm", lambda path: ffmpeg(
            f"-f lavfi -i anoisesrc=r=48000:d={FRAMES[part] / 25}:seed={seed} -af pan=stereo|c0=c0|c1=-0.7*c0 -f s24le",
            path))

    def _parts(self, codec, edit):
        picture = EDITS[edit].get("picture", OLD)
        return self.parts(codec, picture, EDITS[edit].get("sound"))

    def parts(self, codec, picture, sound=None):
        return [self._picture(CODECS[codec], part) for part in picture], [self._sound(part) for part in sound or picture]

    def version(self, codec, edit="old"):
        def wrap(path):
            picture, sound = ("concat:" + "|".join(map(str, parts)) for parts in self._parts(codec, edit))
            ffmpeg(f"-fflags +genpts -r 25 -f {CODECS[codec].demuxer} -i", picture, *"-f s24le -ar 48000 -ac 2 -i".split(),
                   sound, "-c:v", "copy", *CODECS[codec].mux.split(), "-timecode",
                   EDITS[edit].get("timecode", "10:00:00:00"), "-metadata",
                   "comment_note=" + EDITS[edit].get("comment", "approved"), path)

        return self._made(f"{codec}-{edit}.mxf", wrap)

    def floor(self, codec, edit):
        """The bytes of picture and sound that the old version does not hold."""
        picture, sound = self._parts(codec, edit)
        old = sum(self._parts(codec, "old"), [])
        return sum(part.stat().st_size for part in picture + ([] if "-an" in CODECS[codec].mux else sound)
                   if part not in old)

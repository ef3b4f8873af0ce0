"""Makes versions of a programme by random edits, as a smart render would: coded frames are copied, never coded again.

A version knows where each of its frames and samples came from, so a test can tell how wide a list of its edits may be.
"""
import math
from dataclasses import dataclass, replace
from fractions import Fraction

from harness import noise, write
from media import ffmpeg

SAMPLE_RATE = 48000
OLD_FRAMES = 48
SPARE_FRAMES = 24


@dataclass(frozen=True)
class Coding:
    encode: str
    demux: str = ""  # of the frames joined in one file; without it, each is a file that is read with `read`
    read: str = ""
    size: str = "256x128"
    gop: int = 1
    is_open: bool = False
    can_be_spliced: bool = True
    is_one_span_if_small: bool = False  # in a clip of up to 1 MiB


MPEG2 = "-c:v mpeg2video -q:v 4 -sc_threshold 1000000000"
AVC = "-c:v libx264 -preset veryfast -x264-params keyint=6:scenecut=0:b-adapt=0:bframes=2"
CODINGS = {
    "mpeg2-intra": Coding(f"{MPEG2} -g 1", "mpegvideo"),
    "mpeg2-closed": Coding(f"{MPEG2} -g 6 -bf 2 -flags +cgop", "mpegvideo", gop=6),
    "mpeg2-open": Coding(f"{MPEG2} -g 6 -bf 2", "mpegvideo", gop=6, is_open=True),
    "avc-closed": Coding(AVC, "h264", gop=6),
    "avc-large": Coding(f"{AVC}:aud=1 -qp 1", "h264", size="320x192", gop=6, is_one_span_if_small=True),
    # A decoder drops frames after a splice between these, so its frames could not be counted.
    "avc-open": Coding(f"{AVC}:open-gop=1", "h264", gop=6, is_open=True, can_be_spliced=False),
    "dnxhr": Coding("-c:v dnxhd -profile:v dnxhr_sq -pix_fmt yuv422p", "dnxhd", size="512x128"),
    "prores": Coding("-c:v prores_ks -profile:v 2 -pix_fmt yuv422p10le", read="-c:v prores"),
    "jpeg2000": Coding("-c:v jpeg2000 -format j2k -pix_fmt yuv422p", read="-c:v jpeg2000",
                       size="256x192", is_one_span_if_small=True),
    "dv": Coding("-c:v dvvideo -pix_fmt yuv420p", "dv", size="720x576"),
    "d10": Coding("-c:v mpeg2video -pix_fmt yuv422p -g 1 -flags +ildct+low_delay -b:v 30M -minrate 30M -maxrate 30M"
                  " -bufsize 1200000 -rc_init_occupancy 1200000", "mpegvideo", size="720x608"),
}


@dataclass(frozen=True)
class Wrapping:
    mux: str
    suffix: str = ".mxf"
    channels: tuple = (2,)  # of each sound track
    sample_bytes: int = 3
    is_clip: bool = False


WRAPPINGS = {
    "op1a": Wrapping("-f mxf"),
    "op1a-mono": Wrapping("-f mxf", channels=(1, 1), sample_bytes=2),
    "d10": Wrapping("-f mxf_d10", sample_bytes=2),
    "atom": Wrapping("-f mxf_opatom", channels=(), is_clip=True),
    "atom-sound": Wrapping("-f mxf_opatom -mxf_audio_edit_rate {rate}", channels=(1,), is_clip=True),
    "mov": Wrapping("-f mov", ".mov"),
    "mov-fragments": Wrapping("-f mov -movflags frag_keyframe+delay_moov", ".mov", channels=(1, 1), sample_bytes=2),
    "mp4": Wrapping("-f mp4 -movflags faststart -avoid_negative_ts make_zero", ".mp4", channels=()),
}


@dataclass(frozen=True)
class Version:
    """Frames are numbers in the room's stock. Those below its `old_frames` make the old version, in that order."""
    picture: tuple
    sound: tuple
    damaged: frozenset = frozenset()  # frames of picture with a few bytes flipped
    slip: int = 0  # samples cut from the head of the sound; as many are added at its tail
    has_move: bool = False
    story: tuple = ()


class CuttingRoom:
    def __init__(self, folder, coding, wrapping, rate):
        """`coding` is None for sound alone."""
        self.folder, self.coding, self.wrapping, self.rate = folder, coding, wrapping, Fraction(rate)
        # A clip of sound must be many spans long.
        self.scale = 1 if coding else math.ceil(self.rate / 2)
        self.frames = self._code_frames() if coding else [b""] * (self.scale * (OLD_FRAMES + SPARE_FRAMES))
        self.gop_starts = [n for n, frame in enumerate(self.frames) if self._starts_gop(frame)] + [len(self.frames)]
        self.old_frames = next(start for start in self.gop_starts if start >= self.scale * OLD_FRAMES)
        self.old = Version(tuple(range(self.old_frames)), tuple(range(self.old_frames)))
        length = self.sample_at(len(self.frames)) + SAMPLE_RATE
        self.samples = [noise(length * channels * wrapping.sample_bytes, track)
                        for track, channels in enumerate(wrapping.channels)]

    def sample_at(self, frame):
        return math.floor(frame * SAMPLE_RATE / self.rate + Fraction(1, 2))

    def _code_frames(self):
        ffmpeg(f"-f lavfi -i testsrc2=s={self.coding.size}:r={self.rate},noise=alls=12:allf=t"
               f" -frames:v {OLD_FRAMES + SPARE_FRAMES} -threads 1 {self.coding.encode} -f image2",
               self.folder / "stock-%03d.bin")
        return [path.read_bytes() for path in sorted(self.folder.glob("stock-*.bin"))]

    def _starts_gop(self, frame):
        if not self.coding or self.coding.gop == 1:
            return True
        return b"\0\0\1\xb3" in frame[:4] or b"\0\0\1\x67" in frame[:11]  # MPEG-2's sequence header, or AVC's

    def edited(self, dice):
        """The old version after one or two edits."""
        edits = [self._dub, self._slip] if self.wrapping.channels else []
        if self.coding:
            edits += [self._damage, self._cut_off]
        if not self.coding or self.coding.can_be_spliced:
            edits += [self._replace, self._insert, self._cut, self._move]
        spare = [range(a, b) for a, b in zip(self.gop_starts, self.gop_starts[1:]) if a >= self.old_frames]
        version = self.old
        # A cut-off leaves part of a GOP, which nothing may follow.
        for edit in sorted(dice.sample(edits, dice.randint(1, 2)), key=lambda one: one == self._cut_off):
            if version.story and sum(frame in self.gop_starts for frame in version.picture) < 5:
                break  # the first edit has left too few places
            version = edit(version, dice, spare)
            version = replace(version, story=(*version.story, edit.__name__[1:]))
        return version

    def _places(self, version, dice, count):
        """Ascending places between GOPs. An open one cannot come first, as a decoder would drop some of its frames."""
        places = [at for at, frame in enumerate(version.picture) if frame in self.gop_starts] + [len(version.picture)]
        return sorted(dice.sample(places[1:] if self.coding and self.coding.is_open else places, count))

    def _fresh(self, dice, spare):
        count = dice.randint(1, max(1, len(spare) // 2))
        return tuple(frame for _ in range(count) for frame in spare.pop(0))

    def _spliced(self, version, first, end, frames):
        return replace(version, picture=version.picture[:first] + frames + version.picture[end:],
                       sound=version.sound[:first] + frames + version.sound[end:])

    def _replace(self, version, dice, spare):
        first, end, _ = self._places(version, dice, 3)
        return self._spliced(version, first, end, self._fresh(dice, spare))

    def _insert(self, version, dice, spare):
        (at,) = self._places(version, dice, 1)
        return self._spliced(version, at, at, self._fresh(dice, spare))

    def _cut(self, version, dice, _):
        places = self._places(version, dice, 5)
        first = dice.randrange(4)
        return self._spliced(version, places[first], places[first + 1], ())

    def _move(self, version, dice, _):
        a, b, c = self._places(version, dice, 3)
        picture, sound = (row[:a] + row[b:c] + row[a:b] + row[c:] for row in (version.picture, version.sound))
        return replace(version, picture=picture, sound=sound, has_move=True)

    def _cut_off(self, version, dice, _):
        return self._spliced(version, dice.randrange(len(version.picture) // 2, len(version.picture)),
                             len(version.picture), ())

    def _damage(self, version, dice, _):
        return replace(version, damaged=frozenset([dice.choice(version.picture)]))

    def _dub(self, version, dice, spare):
        at = dice.randrange(len(version.sound))
        frames = self._fresh(dice, spare)[:len(version.sound) - at]
        return replace(version, sound=version.sound[:at] + frames + version.sound[at + len(frames):])

    def _slip(self, version, dice, _):
        return replace(version, slip=dice.choice([1, 960, self.sample_at(1), dice.randrange(1, 5000)]))

    def _coded(self, version, number):
        frame = self.frames[number]
        if number not in version.damaged:
            return frame
        at = len(frame.rstrip(b"\0")) * 3 // 4
        return frame[:at] + bytes(byte ^ 0x55 or 1 for byte in frame[at:at + 4]) + frame[at + 4:]

    def _sound(self, version, track):
        size = self.wrapping.channels[track] * self.wrapping.sample_bytes
        stock = self.samples[track]
        joined = b"".join(stock[self.sample_at(n) * size:self.sample_at(n + 1) * size] for n in version.sound)
        return (joined + stock[-SAMPLE_RATE * size:])[version.slip * size:][:self.sample_at(len(version.sound)) * size]

    def wrap(self, version, name):
        folder = self.folder / name
        inputs = []
        if self.coding and self.coding.demux:
            stream = write(folder / "picture", b"".join(self._coded(version, n) for n in version.picture))
            inputs.append(["-fflags", "+genpts", "-r", self.rate, "-f", self.coding.demux, "-i", stream])
        elif self.coding:
            for at, number in enumerate(version.picture):
                write(folder / f"{at:03}.bin", self._coded(version, number))
            # By way of MOV, whose tag tells the MXF writer the profile of ProRes.
            ffmpeg(f"-f image2 -framerate {self.rate} {self.coding.read} -i", folder / "%03d.bin", "-c", "copy",
                   *(["-tag:v", "apcn"] if "prores" in self.coding.read else []), folder / "picture.mov")
            inputs.append(["-r", self.rate, "-i", folder / "picture.mov"])
        for track, channels in enumerate(self.wrapping.channels):
            inputs.append(["-f", f"s{8 * self.wrapping.sample_bytes}le", "-ar", SAMPLE_RATE, "-ac", channels,
                           "-i", write(folder / f"sound{track}", self._sound(version, track))])
        maps = [word for number in range(len(inputs)) for word in ("-map", f"{number}:0")]
        path = self.folder / (name + self.wrapping.suffix)
        ffmpeg("", *sum(inputs, []), *maps, "-c", "copy", *self.wrapping.mux.format(rate=self.rate).split(), path)
        return path

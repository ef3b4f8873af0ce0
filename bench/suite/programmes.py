"""DNxHD programmes of any length at disk speed: a real frame's header and trailer around noise, wrapped by FFmpeg."""
import fcntl
import math
import os
import random
import subprocess
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from .measure import Failed, run

FRAME_BYTES = 606_208
SOUND_BYTES = 1920 * 6
HEADER_BYTES, TRAILER_BYTES = 640, 4
EDIT_FRAMES = 50  # two seconds
EDITS = ("replace", "retouch", "insert", "cut", "reorder", "audio", "timecode", "metadata", "unrelated")
Item = TypeVar("Item")


@dataclass(frozen=True)
class Version:
    picture: list[int]  # equal numbers give equal frames
    sound: list[int]
    timecode: str = "10:00:00:00"
    comment: str = "approved"
    # An export usually gets a new package ID, which FFmpeg repeats in every frame. A retouch keeps the old one.
    keeps_package: bool = False


def versions(size: int) -> dict[str, Version]:
    count = max(size // (FRAME_BYTES + SOUND_BYTES), 3 * EDIT_FRAMES)
    old, other = list(range(count)), list(range(count, 2 * count))
    at = (count - EDIT_FRAMES) // 2
    before, inside, after, fix = old[:at], old[at:at + EDIT_FRAMES], old[at + EDIT_FRAMES:], other[:EDIT_FRAMES]
    cuts = {"old": old, "replace": before + fix + after, "insert": before + fix + inside + after,
            "cut": before + after, "reorder": after + inside + before, "unrelated": other}
    made = {name: Version(frames, frames) for name, frames in cuts.items()}
    return {**made, "old": replace(made["old"], keeps_package=True),
            "retouch": replace(made["replace"], keeps_package=True), "audio": Version(old, other), "timecode": replace(made["old"], timecode="09:59:50:00"),
            "metadata": replace(made["old"], comment="approved after legal review. " * 24)}


def paced(items: Iterable[Item], a_second: float) -> Iterator[Item]:
    """A writer that was held up catches up by a second at most, so that it does not end in a long burst."""
    due = time.perf_counter()
    for item in items:
        now = time.perf_counter()
        time.sleep(max(0.0, due - now))
        due = max(due, now - 1) + 1 / a_second
        yield item


class Studio:
    def __init__(self, folder: Path) -> None:
        sample = folder / "frame.vc3"
        run(*"ffmpeg -v error -y -f lavfi -i testsrc2=s=1920x1080:r=25 -frames:v 1 -pix_fmt yuv422p -c:v dnxhd".split(),
            "-b:v", "120M", "-f", "dnxhd", sample)
        self._frame = sample.read_bytes()
        sample.unlink()
        # No zeros, so that FFmpeg's parser finds no false frame header.
        self._noise = random.Random(0).randbytes(1 << 24).replace(b"\0", b"\1")

    def _noise_for(self, seed: int, length: int) -> bytes:
        # Each frame gets its own alphabet, so no tool can find one frame in another.
        chance = random.Random(seed)
        start = chance.randrange(len(self._noise) - length)
        return self._noise[start:start + length].translate(bytes([0, *chance.sample(range(1, 256), 255)]))

    def picture(self, number: int) -> bytes:
        noise = self._noise_for(2 * number, FRAME_BYTES - HEADER_BYTES - TRAILER_BYTES)
        return b"".join((self._frame[:HEADER_BYTES], noise, self._frame[-TRAILER_BYTES:]))

    def sound(self, number: int) -> bytes:
        return self._noise_for(2 * number + 1, SOUND_BYTES)

    @contextmanager
    def wrapping(self, version: Version, output: object, frames_a_second: float = math.inf, pipes: Sequence[int] = (),
                 logged: bool = False) -> Iterator["subprocess.Popen[bytes]"]:
        """Feeds FFmpeg, and waits for it after the block. It takes over `pipes`, which `output` can name."""
        def feed(pipe: int, pieces: Iterable[bytes]) -> None:
            with suppress(BrokenPipeError), open(pipe, "wb") as stream:
                stream.writelines(pieces)

        picture, sound = os.pipe(), os.pipe()
        with suppress(PermissionError):
            fcntl.fcntl(picture[1], fcntl.F_SETPIPE_SZ, 1 << 20)  # a whole frame, for fewer wake-ups
        inherited = (picture[0], sound[0], *pipes)
        ffmpeg = subprocess.Popen(
            [*f"ffmpeg -v {'verbose' if logged else 'fatal'} -nostats -nostdin -y -raw_packet_size 65536 -r 25 -f dnxhd"
              f" -i pipe:{picture[0]} -f s24le -ar 48000 -ac 2 -i pipe:{sound[0]} -c copy -timecode {version.timecode}"
              " -f mxf -metadata".split(), f"comment_note={version.comment}",
             *(["-fflags", "+bitexact"] if version.keeps_package else []), str(output)],
            pass_fds=inherited, stderr=subprocess.PIPE if logged else None)
        for pipe in inherited:
            os.close(pipe)
        with ThreadPoolExecutor() as feeders, ffmpeg:
            feeders.submit(feed, sound[1], map(self.sound, version.sound))
            feeders.submit(feed, picture[1], paced(map(self.picture, version.picture), frames_a_second))
            try:
                yield ffmpeg
                ffmpeg.wait()
            finally:
                ffmpeg.kill()
        if ffmpeg.returncode != 0:
            raise Failed(f"FFmpeg could not write {output}")

    def write(self, version: Version, path: Path) -> None:
        with self.wrapping(version, path) as ffmpeg:
            ffmpeg.wait()
        run("sync", path)

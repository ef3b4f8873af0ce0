"""Programs that write a programme as an exporter or an editor does, and tell when they wrote their last byte."""
import os
import subprocess
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from .measure import Failed
from .programmes import EDIT_FRAMES, FRAME_BYTES, SOUND_BYTES, Studio, Version, paced

FRAMES_A_SECOND = 10 * 25
ESSENCE_KEY = bytes.fromhex("060e2b34010201010d010301")
PICTURE_KEY, SOUND_KEY = ESSENCE_KEY + b"\x15", ESSENCE_KEY + b"\x16"


@dataclass
class Written:
    began: float  # by time.perf_counter
    last_byte: float
    cpu_seconds: float = 0.0


def export(studio: Studio, version: Version, output: object, pipes: Sequence[int] = ()) -> Written:
    """FFmpeg at ten times real time. It logs an output's statistics after the last write to it, just before close()."""
    began, cpu_before, last_byte = time.perf_counter(), time.process_time(), None
    with studio.wrapping(version, output, FRAMES_A_SECOND, pipes, logged=True) as ffmpeg:
        assert ffmpeg.stderr is not None
        for line in ffmpeg.stderr:
            if b"Statistics:" in line and b"writeouts" in line:
                last_byte = time.perf_counter()
        _, status, usage = os.wait4(ffmpeg.pid, 0)
        ffmpeg.returncode = os.waitstatus_to_exitcode(status)
    if last_byte is None:
        raise Failed("FFmpeg did not say when it closed its output")
    return Written(began, last_byte, usage.ru_utime + usage.ru_stime + time.process_time() - cpu_before)


def export_to_pipe(studio: Studio, version: Version, pipe: int) -> tuple[Written, str]:
    """Closes `pipe`. The stream is kept nowhere, so FFmpeg also gives it to a program that takes its digest."""
    reading, writing = os.pipe()
    with subprocess.Popen(["xxh128sum"], stdin=reading, stdout=subprocess.PIPE, text=True) as hasher:
        os.close(reading)
        written = export(studio, version, f"tee:/dev/fd/{writing}|/dev/fd/{pipe}", (writing, pipe))
        return written, hasher.communicate()[0].split()[0]


def essence_offsets(path: Path) -> list[tuple[int, int]]:
    """Where the picture and the sound start in each frame of an edit in the middle of the file."""
    start = path.stat().st_size // 2
    with path.open("rb") as file:
        file.seek(start)
        data = file.read((EDIT_FRAMES + 5) * (FRAME_BYTES + SOUND_BYTES))

    def values(key: bytes, at: int) -> Iterator[int]:
        while (at := data.find(key, at)) >= 0:
            at += 17 + (data[at + 16] & 0x7F if data[at + 16] & 0x80 else 0)  # the key, and a BER length
            yield start + at

    first = data.index(PICTURE_KEY)
    return list(zip(values(PICTURE_KEY, first), values(SOUND_KEY, first)))[:EDIT_FRAMES]


def replace_frames(studio: Studio, path: Path, offsets: list[tuple[int, int]], first_number: int) -> Written:
    """Overwrites essence inside the file, at ten times real time."""
    frames = [(studio.picture(first_number + n), studio.sound(first_number + n)) for n in range(len(offsets))]
    began = time.perf_counter()
    with path.open("r+b", buffering=0) as file:
        for places, essence in paced(zip(offsets, frames), FRAMES_A_SECOND):
            for offset, data in zip(places, essence):
                if os.pwrite(file.fileno(), data, offset) != len(data):
                    raise Failed(f"{path}: a write was cut short")
        return Written(began, time.perf_counter())

#!/usr/bin/env python3
"""Measures the bytes on the wire for late edits to MOV and MP4 files, on loopback.

Each part of a programme is encoded once, and a version only joins parts, as an editor's smart render does. The floor of
an edit is the picture and sound that the old version does not hold. Exits with 1 if an edit costs more than its floor
and 0.3% of the file.
"""
import argparse
import filecmp
import json
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

MOST_OVERHEAD = 0.003
FRAMES = {"a": 240, "b": 12, "c": 240, "fix": 12}
OLD = ("a", "b", "c")
EDITS = {"replace": ("a", "fix", "c"), "insert": ("a", "fix", "b", "c"), "cut": ("a", "c"), "reorder": ("c", "b", "a")}


@dataclass(frozen=True)
class Profile:
    picture: str
    sound: str = "-c:a pcm_s24le"
    wrapping: str = "mov"


PROFILES = {
    "xdcam": Profile("-pix_fmt yuv422p -c:v mpeg2video -b:v 50M -minrate 50M -maxrate 50M -bufsize 17825792 -g 12 -bf 2"
                     " -flags +cgop -sc_threshold 1000000000"),
    "prores": Profile("-pix_fmt yuv422p10le -c:v prores -profile:v 0"),
    "h264": Profile("-pix_fmt yuv420p -c:v libx264 -preset ultrafast -b:v 8M -g 12 -bf 2 -x264-params stitchable=1",
                    "-c:a aac -b:a 192k", "mp4"),
}


def output_of(*command: object) -> str:
    return subprocess.run([*map(str, command)], check=True, stdout=subprocess.PIPE, text=True).stdout


def encode(profile: Profile, size: str, folder: Path) -> None:
    for seed, (part, frames) in enumerate(FRAMES.items(), 1):
        output_of(*f"ffmpeg -v error -y -f lavfi -i testsrc2=s={size}:r=25:d={frames / 25},noise=alls=12:allf=t"
                  f":all_seed={seed} -f lavfi -i anoisesrc=r=48000:d={frames / 25}:seed={seed}:a=0.2"
                  f" -af pan=stereo|c0=c0|c1=-0.7*c0 {profile.picture} {profile.sound} -f {profile.wrapping}".split(),
                  folder / part)


def join(profile: Profile, parts: tuple[str, ...], path: Path) -> None:
    listing = path.with_name("parts.txt")
    listing.write_text("".join(f"file {part}\n" for part in parts))
    # An editor divides PCM as it comes, with no regard to where the parts met.
    sound = "-af asetnsamples=1024:0 " + profile.sound if "pcm" in profile.sound else "-c:a copy"
    output_of(*"ffmpeg -v error -y -f concat -auto_convert 0 -i".split(), listing,
              *f"-c:v copy {sound} -timecode 10:00:00:00 -f {profile.wrapping}".split(), path)


def essence_bytes(path: Path) -> int:
    sizes = output_of(*"ffprobe -v error -show_entries packet=size -of json".split(), path)
    return sum(int(packet["size"]) for packet in json.loads(sizes)["packets"])


def measure(program: Path, name: str, size: str, folder: Path, url: str) -> bool:
    profile, old, new, live = PROFILES[name], folder / "old", folder / "new", folder / "root" / "news"
    encode(profile, size, folder)
    join(profile, OLD, old)
    is_within = True
    for edit, parts in EDITS.items():
        join(profile, parts, new)
        shutil.copyfile(old, live)
        report = json.loads(output_of(program, "push", new, f"{url}/news", "--key-file", folder / "key", "--json"))
        if not filecmp.cmp(new, live, shallow=False):
            sys.exit(f"{name}, {edit}: it did not arrive exact")
        floor = sum(essence_bytes(folder / part) for part in parts if part not in OLD)
        wire = report["bytes_sent"] + report["bytes_received"]
        overhead = (wire - floor) / report["file_bytes"]
        print(f"| {name} | {edit} | {report['file_bytes']:,} | {floor:,} | {wire:,} | {overhead:.3%} |", flush=True)
        is_within &= overhead <= MOST_OVERHEAD
    return is_within


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--program", type=Path, default=Path(__file__).resolve().parents[1] / "build/airpatch")
    parser.add_argument("--only", choices=PROFILES, action="append", help="one profile; may be repeated")
    parser.add_argument("--picture", default="1920x1080", help="its size (default 1920x1080)")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as work:
        folder = Path(work)
        (folder / "root").mkdir()
        output_of(arguments.program, "keygen", folder / "key")
        serve = [arguments.program, "serve", folder / "root", "--listen", "127.0.0.1:0", "--key-file", folder / "key"]
        with subprocess.Popen(serve, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
            try:
                assert server.stdout is not None
                url = "airpatch://" + server.stdout.readline().split()[-1]
                print("| profile | edit | file | floor | on the wire | over the floor |\n|---|---|---|---|---|---|")
                results = [measure(arguments.program, name, arguments.picture, folder, url)
                           for name in arguments.only or PROFILES]
            finally:
                server.terminate()
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())

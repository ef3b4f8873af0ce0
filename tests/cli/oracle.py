"""Judges a list of edits by what FFmpeg plays, and by the widths that docs/edits.md promises."""
import math
from dataclasses import dataclass

from cutting_room import SAMPLE_RATE
from media import ffmpeg

LONGEST_MOV_ELEMENT = 2048  # samples
LONGEST_SPAN = 256 * 1024
LARGEST_UNCUT_CLIP = 1024 * 1024
LONGEST_SLIP_FOUND = 2048  # samples


@dataclass(frozen=True)
class Played:
    picture: list  # a checksum for each frame
    sound: list  # for each track, its samples


def play(room, version, path):
    sums = path.with_suffix(".sums")
    sounds = [path.with_suffix(f".{track}.pcm") for track in range(len(room.wrapping.channels))]
    outputs = ["-map", "0:v", "-fps_mode", "passthrough", "-f", "framecrc", sums] if room.coding else []
    for track, (sound, channels) in enumerate(zip(sounds, room.wrapping.channels)):
        keep = "|".join(f"c{channel}=c{channel}" for channel in range(channels))  # D-10 pads to eight
        outputs += ["-map", f"0:a:{track}", "-af", f"pan={channels}c|{keep}", "-f", "s32le", sound]
    ffmpeg("-v fatal -max_error_rate 1 -threads 1 -i", path, *outputs)
    lines = sums.read_text().splitlines() if room.coding else []
    picture = [line.split(",")[5] for line in lines if not line.startswith("#")]
    if version.damaged and room.coding.gop == 1 and len(picture) < len(version.picture):
        # These decoders drop a frame that they cannot read.
        for at, frame in enumerate(version.picture):
            if frame in version.damaged:
                picture.insert(at, None)
    return Played(picture, [sound.read_bytes() for sound in sounds])


def edits_of(result, kind, number):
    return [e for e in result["edits"] if e["track"] == kind and e["first_track"] <= number <= e["last_track"]]


def frames_in(edits, kinds, start="frame"):
    return {edit[start] + step for edit in edits if edit["kind"] in kinds for step in range(edit["frames"])}


def unlisted(edits, old_length, new_length):
    """For each new frame that no edit covers, the old one that it must then be."""
    old = sorted(set(range(old_length)) - frames_in(edits, ("replaced", "removed", "moved"), "old_frame"))
    new = sorted(set(range(new_length)) - frames_in(edits, ("replaced", "inserted", "moved")))
    assert len(old) == len(new), "frames have come or gone that no edit accounts for"
    return dict(zip(new, old))


def merely_moved(edits):
    return {e["frame"] + step: e["old_frame"] + step
            for e in edits if e["kind"] == "moved" and "shift_ms" not in e for step in range(e["frames"])}


def check_picture(edits, old, new):
    kept = unlisted(edits, len(old), len(new))
    for frame, old_frame in (kept | merely_moved(edits)).items():
        assert new[frame] == old[old_frame], f"frame {frame} shows another picture"
    return kept


def check_sound(room, edits, old, new, size):
    def frames_of(samples):
        return math.ceil((len(samples) // size - 1) * room.rate / SAMPLE_RATE)

    kept = unlisted(edits, frames_of(old), frames_of(new))
    is_uneven = (SAMPLE_RATE / room.rate).denominator > 1
    slack = 6 if is_uneven and edits else 0  # two samples for each join
    for frame, old_frame in (kept | merely_moved(edits)).items():
        samples = new[(room.sample_at(frame) + slack) * size:(room.sample_at(frame + 1) - slack) * size]
        around = old[max(0, room.sample_at(old_frame) - slack) * size:(room.sample_at(old_frame + 1) + slack) * size]
        assert samples in around, f"frame {frame} has other sound"
    return kept


def check_nothing_is_missing(room, result, old, new):
    picture = check_picture(edits_of(result, "picture", 1), old.picture, new.picture)
    for track, channels in enumerate(room.wrapping.channels):
        edits = edits_of(result, "sound", track + 1)
        sound = check_sound(room, edits, old.sound[track], new.sound[track], 4 * channels)
        slipped = [frame for frame in sound if picture.get(frame, sound[frame]) != sound[frame]]
        assert not slipped or result["edit_notes"], f"sound and picture are out of step at {slipped}"
    assert old == new or not result["picture_and_sound_identical"]


def changed_and_joins(room, row, damaged=frozenset()):
    """The frames that are new, and the places between two frames where something has changed."""
    kept = [frame if frame < room.old_frames and frame not in damaged else None for frame in row]
    edged = [-1, *kept, room.old_frames]
    joins = {at for at, (a, b) in enumerate(zip(edged, edged[1:])) if a is None or b != a + 1}
    # One frame between two changes may be there by chance, so it need not be told from them.
    return {at for at in range(len(row)) if kept[at] is None or {at, at + 1} <= joins}, joins


def picture_allowance(room, version):
    size = min(sum(len(room.frames[frame]) for frame in one.picture) for one in (room.old, version))
    if room.wrapping.is_clip and room.coding.is_one_span_if_small and size <= LARGEST_UNCUT_CLIP:
        return set(range(len(version.picture)))
    allowed, joins = changed_and_joins(room, version.picture, version.damaged)
    starts = [at for at, frame in enumerate(version.picture) if frame in room.gop_starts] + [len(version.picture)]
    ends_within_gop = version.picture[-1] + 1 not in room.gop_starts
    follows_change = False
    for first, end in zip(starts, starts[1:]):
        gop = set(range(first, end))
        is_changed = bool(allowed & gop) or (end == len(version.picture) and ends_within_gop)
        if is_changed or (room.coding.is_open and (follows_change or first in joins)):
            allowed |= gop
        follows_change = is_changed
    return allowed


def sound_allowance(room, version, size):
    if room.wrapping.is_clip and room.sample_at(len(version.sound)) * size <= LARGEST_UNCUT_CLIP:
        return set(range(len(version.sound)))
    allowed, joins = changed_and_joins(room, version.sound)
    if version.slip:
        joins |= {0, len(version.sound)}
    is_uneven = (SAMPLE_RATE / room.rate).denominator > 1
    if is_uneven and joins:
        allowed |= {frame + step for frame in allowed for step in (-1, 1)}  # a new sample may reach into it
        allowed.add(len(version.sound) - 1)  # it may have lost or gained a sample
    if version.slip > LONGEST_SLIP_FOUND and not room.wrapping.is_clip:
        return set(range(min(joins), len(version.sound)))
    reach = math.ceil(version.slip * room.rate / SAMPLE_RATE) + 1 if version.slip else 0
    if room.wrapping.suffix == ".mov":
        reach += math.ceil(LONGEST_MOV_ELEMENT * room.rate / SAMPLE_RATE)
    if room.wrapping.is_clip:
        reach += math.ceil(LONGEST_SPAN / size * room.rate / SAMPLE_RATE)
    return allowed | {frame for join in joins for frame in range(join - reach, join + reach)}


def check_nothing_is_too_wide(room, result, version):
    tracks = [("picture", 1, picture_allowance(room, version))] if room.coding else []
    tracks += [("sound", track + 1, sound_allowance(room, version, channels * room.wrapping.sample_bytes))
               for track, channels in enumerate(room.wrapping.channels)]
    for kind, number, allowed in tracks:
        edits = edits_of(result, kind, number)
        assert frames_in(edits, ("replaced", "inserted")) <= allowed, f"{kind} is listed too widely"
        may_move = version.has_move or (kind == "sound" and version.slip)
        assert may_move or not frames_in(edits, ("moved",)), f"no {kind} has moved"

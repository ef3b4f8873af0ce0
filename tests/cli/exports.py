"""What the tests of sources that are still being written share."""
import shutil
import subprocess

from harness import run, same, wait_until

MIB = 1 << 20


def rewrap(source, output, *options, **popen):
    """A real export. Into a file, FFmpeg goes back to rewrite the header."""
    wrapping = "mxf_opatom" if "op-atom" in source.name else "mxf"
    return subprocess.Popen(["ffmpeg", "-v", "error", "-nostdin", "-y", *options, "-i", source, "-map", "0", "-c", "copy",
                             "-f", wrapping, output], **popen)


def has_true_sidecar(media):
    stored = media.with_name(media.name + ".blocks")
    before = stored.read_bytes()
    run("index", "--force", media)
    return stored.read_bytes() == before


def arrived(source, server, name):
    return same(source, server.root / name) and has_true_sidecar(server.root / name)


def wait_for_head_start(server, name, size=MIB):
    incoming = server.root / ".airpatch" / name / "incoming"
    wait_until(lambda: incoming.exists() and incoming.stat().st_size >= size)


def on_air(server, source, name="news.mxf"):
    shutil.copyfile(source, server.root / name)
    run("index", server.root / name)
    return server.root / name

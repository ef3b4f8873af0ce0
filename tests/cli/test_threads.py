"""Transfers that keep several threads busy at both ends, small enough for the thread sanitizer."""
from concurrent.futures import ThreadPoolExecutor

from exports import MIB, arrived
from harness import noise, run, write


def test_a_push_that_overlaps_the_indexing_at_both_ends(server, tmp_path):
    old = noise(MIB, 1) * 130  # large enough to be offered in parts
    write(server.root / "f", old)
    source = write(tmp_path / "f", old[:40 * MIB] + noise(5 * MIB, 2) + old[45 * MIB:])
    assert server.push(source, "f", "--in-place")["changed_bytes"] < 6 * MIB
    assert arrived(source, server, "f")


def test_pipes_and_files_at_once_for_few_names(server, tmp_path):
    sources = [write(tmp_path / str(number), noise(3 * MIB, number)) for number in range(6)]

    def push(number):
        with open(sources[number], "rb") as stream:
            run("push", "-" if number < 3 else sources[number], server.url(str(number % 2)), "--key-file", server.key,
                stdin=stream)

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(push, range(6)))
    for name in range(2):
        assert (server.root / str(name)).read_bytes() in [source.read_bytes() for source in sources[name::2]]

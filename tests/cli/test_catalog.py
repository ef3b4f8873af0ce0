"""Real catalogue nodes on loopback, held against a plain scan of their folders."""
import os
import re
import signal
import socket
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from browser import Browser
from harness import command, dice_of, run, run_json, same, wait_until, write
from media import ffmpeg
from web import TOKEN, serve_web, web  # noqa: F401

WORDS = "news evening osaka tokyo weather sport drama live final morning radio music".split()


class Node:
    def __init__(self, root, key, *arguments, host="127.0.0.1", port=0, wrapper=()):
        root.mkdir(exist_ok=True)
        self.root, self.key, self.killed = root, key, False
        self._log = tempfile.TemporaryFile()
        self.process = subprocess.Popen(
            [*wrapper, *command("catalog", "serve", root, "--listen", f"{host}:{port}", "--key-file", key, *arguments)],
            stdout=subprocess.PIPE, stderr=self._log, text=True)
        line = self.process.stdout.readline()
        assert re.fullmatch(rf"listening on {re.escape(host)}:\d+\n", line), self.log()
        self.port = int(line.split(":")[-1])
        self.address = f"127.0.0.1:{self.port}"

    def log(self):
        return os.pread(self._log.fileno(), 1 << 24, 0).decode(errors="replace")

    def run(self, *words, code=(0, 1)):
        return run("catalog", "search", *words, "--node", self.address, "--key-file", self.key, code=code)

    def search(self, *words, code=(0, 1)):
        return run_json("catalog", "search", *words, "--node", self.address, "--key-file", self.key, code=code)

    def paths(self, *words):
        return [result["path"] for result in self.search(*words)["results"]]

    def kill(self):
        self.killed = True
        self.process.kill()
        self.process.wait()


@pytest.fixture
def start_node(tmp_path, key):
    """Checks at the end that the nodes still running stop cleanly."""
    nodes = []

    def start(name, *arguments, join=None, **options):
        joins = ("--join", join.address) if join else ()
        nodes.append(Node(tmp_path / name, options.pop("key", key), *arguments, *joins, **options))
        return nodes[-1]

    yield start
    running = [node for node in nodes if not node.killed]
    for node in running:
        node.process.terminate()
        node.process.send_signal(signal.SIGCONT)
    assert [node.process.wait(timeout=60) for node in running] == [0] * len(running), [node.log() for node in nodes]


@contextmanager
def held_port():
    """A port on which the test itself listens for datagrams, and which TCP has free too."""
    for _ in range(100):
        with socket.socket(type=socket.SOCK_DGRAM) as udp, socket.socket() as tcp:
            tcp.bind(("127.0.0.1", 0))
            try:
                udp.bind(tcp.getsockname())
            except OSError:
                continue
            yield tcp.getsockname()[1]
            return
    pytest.fail("no port is free for both UDP and TCP")


def found(answer):
    return sorted((result["site"], result["path"], result["bytes"]) for result in answer["results"])


def scan(nodes, words):
    return sorted((node.address, name, path.stat().st_size) for node in nodes for path in node.root.rglob("*.mxf")
                  if set(words) <= set(re.split(r"[\W_]+", name := str(path.relative_to(node.root)))))


def test_sixteen_nodes_agree_with_a_scan_cold_cached_changed_and_with_a_quarter_killed(start_node, tmp_path):
    dice = dice_of(1)

    def some_words(count):
        return dice.choices(WORDS, [1 / rank for rank in range(1, len(WORDS) + 1)], k=count)

    def add_files(root, count):
        for _ in range(count):
            write(root / dice.choice(WORDS) / f"{'_'.join(some_words(6))}.mxf", bytes(dice.randrange(99)))

    def check(queries, *flags):
        answers = [dice.choice(nodes).search(*words, *flags) for words in queries]
        assert [found(answer) for answer in answers] == [scan(nodes, words) for words in queries]
        return answers

    def total(answers, cost):
        return sum(answer["cost"][cost] for answer in answers)

    nodes = []
    for number in range(16):
        add_files(tmp_path / f"site{number}", 60 if number % 4 == 0 else 10)
        nodes.append(start_node(f"site{number}", join=nodes and dice.choice(nodes)))
    queries = [some_words(dice.randint(1, 5)) for _ in range(10)] + [WORDS[:8], ["news", "absent"]]
    assert sum(bool(scan(nodes, words)) for words in queries) >= 8
    wait_until(lambda: all(node.search("mxf")["sites"] == 16 for node in nodes))
    # From here on it is the DHT that answers, and not the sites.
    wait_until(lambda: not any(node.search(word)["cost"]["direct_requests"] for node, word in zip(nodes, WORDS)))
    cold = check(queries)
    wait_until(lambda: total(check(queries), "entries") < total(cold, "entries") / 2)

    for node in nodes[::3]:
        for path in dice.sample(sorted(node.root.rglob("*.mxf")), 4):
            path.unlink()
        add_files(node.root, 4)
    assert total(check(queries[:2], "--fresh"), "cache_hits") == 0
    wait_until(lambda: all(found(node.search("mxf")) == scan(nodes, ["mxf"]) for node in nodes))
    check(queries)

    killed, nodes = nodes[::4], [node for number, node in enumerate(nodes) if number % 4]
    for node in killed:
        node.kill()
    for words in queries[:3]:
        assert set(scan(nodes, words)) <= set(found(dice.choice(nodes).search(*words))) <= set(scan(nodes + killed, words))
    check(queries[:1], "--fresh")
    wait_until(lambda: all(node.search("absent")["sites"] == 12 for node in nodes))
    for answer in check(queries):
        assert [gap["site"] for gap in answer["left_out"]] == sorted(node.address for node in killed)
    assert f"files of site {killed[0].address} are left out: it does not answer" in nodes[0].run("news").stderr

    nodes.append(start_node("site0", join=nodes[0]))
    wait_until(lambda: found(nodes[-1].search("news")) == scan(nodes, ["news"]))
    left_out = {gap["site"] for gap in nodes[-1].search("news")["left_out"]}
    assert left_out == {node.address for node in killed} - {nodes[-1].address}, "a node that starts later names them too"


def test_a_keyword_with_ten_thousand_files_comes_whole_from_the_dht(start_node, tmp_path):
    names = [f"archive/{number:05}.mxf" for number in range(10_000)]
    (tmp_path / "big/archive").mkdir(parents=True)
    for name in names:
        (tmp_path / "big" / name).touch()
    big = start_node("big")
    other = start_node("other", join=big)
    assert other.paths("archive") == names
    answer = wait_until(lambda: (answer := other.search("archive"))["cost"]["direct_requests"] == 0 and answer)
    assert [result["path"] for result in answer["results"]] == names
    assert other.paths("archive", "04711") == ["archive/04711.mxf"]
    assert "the first 3 of 10000 files" in other.run("archive", "--limit", 3).stderr


def test_a_first_node_alone_finds_names_package_names_and_keywords_and_a_url_that_pulls(start_node, server, tmp_path):
    programme = server.root / "関西/大阪夕方ニュース #1 50%.mxf"
    programme.parent.mkdir()
    ffmpeg("-f lavfi -i color=s=720x576:r=25:d=0.08 -c:v mpeg2video -f mxf -metadata", "material_package_name=Ｈａｒｂｏｕｒ 花火大会", programme)
    write(programme.with_name(programme.name + ".keywords"), "Typhoon, Café\r\n".encode("utf-16"))
    write(server.root / os.fsdecode(b"caf\xe9 \x1b[2J.wav"), b"12")
    node = start_node("root", "--site", "大阪", "--url", server.url())
    for words in (["大阪", "ﾆｭｰｽ"], ["大阪ニュース"], ["harbour", "花火"], ["TYPHOON cafe\u0301", "関西"]):
        (result,) = node.search(*words, code=0)["results"]
    assert (result["site"], server.root / result["path"], result["bytes"]) == ("大阪", programme, programme.stat().st_size)
    run("pull", result["url"], tmp_path / "pulled.mxf", "--key-file", node.key)
    assert same(programme, tmp_path / "pulled.mxf")
    assert node.paths("大阪", "--fresh") == [result["path"]], "the sidecar that the pull made is not listed"
    assert node.search("café", "wav")["results"][0]["path_encoded"] == "caf%E9%20%1B%5B2J.wav"
    assert node.run("wav").stdout.split("  ")[-2:] == ["caf\\xe9 \\x1b[2J.wav", server.url(os.fsdecode(b"caf\xe9 \x1b[2J.wav")) + "\n"]
    assert node.run("大阪", "天気", code=1).stdout == ""

    for words, fault in ((["?!"], "no word"), (["a" * 1025], "1024 bytes"), (range(65), "64 keywords"), ([b"\xff"], "UTF-8")):
        assert fault in node.run(*words, code=2).stderr
    assert "catalogue node" in run("status", f"airpatch://{node.address}/a", "--key-file", node.key, code=2).stderr
    mistaken = ("catalog", "search", "news", "--node", f"127.0.0.1:{server.port}", "--key-file", node.key)
    assert "no catalogue node" in run(*mistaken, code=2).stderr


def test_a_node_may_start_first_and_says_so_whenever_it_cannot_complete_a_search(start_node, tmp_path):
    for name in ("early", "first"):
        write(tmp_path / name / f"news-{name}", b"")
    with held_port() as port:
        early = start_node("early", "--join", f"127.0.0.1:{port}")
        refusal = early.run("news", "--json", code=5)
        assert refusal.stdout == "" and "could not be completed: this node has not joined" in refusal.stderr
        assert early.paths("news", "--partial") == ["news-early"]
    first = start_node("first", port=port)
    wait_until(lambda: len(first.paths("news")) == 2)
    assert sorted(early.paths("news")) == ["news-early", "news-first"]

    first.process.send_signal(signal.SIGSTOP)
    refusal = early.run("news", "--fresh", code=5)
    assert refusal.stdout == "" and "could not be completed: no other site answers" in refusal.stderr
    assert early.search("news", "--partial")["left_out"] == [{"site": first.address, "reason": "it does not answer"}]
    first.process.send_signal(signal.SIGCONT)
    wait_until(lambda: early.run("news", "first", code=(0, 5)).returncode == 0)
    first.process.terminate()
    first.process.wait()  # a second signal would end it at once
    wait_until(lambda: early.paths("news") == ["news-early"])
    assert early.search("news")["left_out"] == []


def test_a_node_on_every_address_that_is_killed_and_restarted_is_listed_once_with_its_new_files(start_node, tmp_path):
    write(tmp_path / "first/news-old", b"")
    first = start_node("first", host="0.0.0.0")
    other = start_node("other", join=first)
    name = f"{socket.gethostname()}:{first.port}"
    assert found(other.search("news")) == [(name, "news-old", 0)]
    first.kill()
    (first.root / "news-old").rename(first.root / "news-new")
    first = start_node("first", host="0.0.0.0", port=first.port)
    wait_until(lambda: first.search("news")["sites"] == 2)
    for node in (first, other):
        answer = node.search("news", "--fresh")
        assert (found(answer), answer["sites"], answer["left_out"]) == ([(name, "news-new", 0)], 2, [])


def test_a_site_that_cannot_read_a_keyword_file_is_named_until_it_can(start_node, tmp_path):
    write(tmp_path / "site/news", b"")
    keywords = write(tmp_path / "site/news.keywords", b"typhoon")
    keywords.chmod(0)
    # Root ignores modes until it gives up the right to.
    user = ["setpriv", "--bounding-set", "-dac_override,-dac_read_search"] if os.geteuid() == 0 else []
    node = start_node("site", "--site", "osaka", wrapper=user)
    assert "site osaka are left out: it cannot read the keywords" in node.run("typhoon", code=1).stderr
    assert node.search("typhoon", "--fresh")["left_out"] and "news.keywords: cannot open" in node.log()
    keywords.chmod(0o644)
    answer = node.search("typhoon", "--fresh")
    assert (found(answer), answer["left_out"]) == ([("osaka", "news", 0)], [])


def test_another_key_can_neither_join_nor_search(start_node, tmp_path):
    write(tmp_path / "ours/news", b"")
    write(tmp_path / "theirs/news", b"")
    run("keygen", tmp_path / "other.key")
    ours = start_node("ours")
    theirs = start_node("theirs", join=ours, key=tmp_path / "other.key")
    assert "has another key" in theirs.run("news", code=5).stderr
    assert ours.search("news")["sites"] == 1
    refused = run("catalog", "search", "news", "--node", ours.address, "--key-file", theirs.key, code=4)
    assert "not authenticated" in refused.stderr


def test_searches_stay_whole_while_other_files_come_and_go(start_node, tmp_path):
    steady = [f"evening_news_{number}" for number in range(100, 150)]
    for name in steady:
        write(tmp_path / "busy" / name, b"")
    busy = start_node("busy")
    nodes = [busy, start_node("b", join=busy), start_node("c", join=busy)]
    wait_until(lambda: all(node.search("news")["sites"] == 3 for node in nodes))

    def search(turn):
        passing = write(busy.root / f"evening_news_x{turn}", b"")
        paths = nodes[turn % 3].paths("evening", "news", *["--fresh"] * (turn % 4 == 0))
        passing.unlink()
        assert paths[:50] == steady and (turn % 4 or passing.name in paths)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(search, range(16)))


@pytest.mark.parametrize("flags, fault", [(["--join", "osaka"], "HOST:PORT"), (["--join", "127.0.0.1:0"], "real port"),
                                          (["--site", "a\nb"], "site's name"), (["--url", "osaka"], "airpatch://")])
def test_bad_arguments_are_refused_before_a_node_starts(tmp_path, key, flags, fault):
    assert fault in run("catalog", "serve", tmp_path, "--listen", "127.0.0.1:0", "--key-file", key, *flags, code=2).stderr


def test_the_api_and_the_dashboard_search_through_a_configured_node(start_node, serve_web, tmp_path):
    name = "news <img src=x onerror=document.title='ran'>.mxf"
    write(tmp_path / "site" / name, bytes(1500))
    write(tmp_path / "site/news 2.mxf", b"")
    node = start_node("site", "--site", "<b>osaka</b>", "--url", "airpatch://osaka.example:7440/today")
    site = serve_web(f'[catalog]\nnode = "{node.address}"')
    assert site.get("/v1/catalog/search?q=NEWS+img&fresh=true")["results"] == node.search("news", "img")["results"]
    assert site.get("/v1/catalog/search?q=news&limit=1")["total"] == 2
    for query in ("", "q=%FF", "q=a&limit=0", "q=a&fresh=maybe", "q=a&other=1"):
        site.ask("GET", f"/v1/catalog/search?{query}", status=400)
    site.ask("GET", "/v1/catalog/search?q=news", token=None, status=401)

    page = Browser(tmp_path / "profile")
    try:
        page.sign_in(site.url, TOKEN)
        page.type("#search-words", "img news\n")
        page.wait_for("#search-results li", f"{name}1.50 kB<b>osaka</b>airpatch://osaka.example:7440/today/news%20")
        write(node.root / "img news", b"")
        page.click("#search-fresh")
        page.wait_for("#search-status", "2 files at 1 site.")
        assert page.complaints() == [] and page.driver.title != "ran"
        node.process.send_signal(signal.SIGTERM)
        node.process.wait()
        with socket.socket() as closed:  # keeps the port from going to anything else
            closed.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            closed.bind(("127.0.0.1", node.port))
            site.ask("GET", "/v1/catalog/search?q=news", status=502)
            page.type("#search-words", "news\n")
            page.wait_for("#search-status", "cannot connect")
        assert page.texts("#search-results li") == []
    finally:
        page.driver.quit()


def test_there_is_no_search_without_a_node(web):
    web.ask("GET", "/v1/catalog/search?q=news", status=404)
    assert "/v1/catalog/search" not in web.get("/v1/openapi.json")["paths"]

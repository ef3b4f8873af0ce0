"""What `cmake --install` and the .debs put on a machine. All are made from the existing build, into scratch folders."""
import os
import re
import shutil
import subprocess
from pathlib import Path

import harness
import pytest
from harness import AIRPATCH, PROJECT, SANITIZED, noise, run, same, write

BUILD = Path(AIRPATCH).resolve().parent

pytestmark = pytest.mark.skipif(SANITIZED, reason="a sanitizer build is not for installing")


def output(*arguments, **options):
    result = subprocess.run(list(map(str, arguments)), capture_output=True, text=True, timeout=600, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def require(program):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """Moved after it is installed, so nothing in it may depend on where it was put."""
    base = tmp_path_factory.mktemp("prefix")
    output("cmake", "--install", BUILD, "--prefix", base / "first")
    yield (base / "first").rename(base / "moved here")
    shutil.rmtree(base)


@pytest.fixture(scope="module")
def debs(tmp_path_factory):
    require("dpkg-shlibdeps")
    base = tmp_path_factory.mktemp("deb")
    output("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", base, umask=0o077)
    yield {path.name.split("_")[0]: path for path in base.glob("*.deb")}
    shutil.rmtree(base)


@pytest.fixture
def deb(debs):
    return debs["airpatch"]


@pytest.fixture(scope="module")
def helps():
    """Each command's help, by the words that name it."""
    found, unread = {}, [()]
    while unread:
        words = unread.pop()
        assert len(words) <= 3, words
        found[words] = run(*words, "--help").stdout
        unread += [(*words, name) for name in commands_in(found[words])]
    assert {("push",), ("watch",), ("catalog", "serve"), ("catalog", "search")} <= set(found)
    return found


def commands_in(help_text):
    listing = re.search(r"^subcommands:\n((?: .*\n)+)", help_text, re.I | re.M)
    return re.findall(r"^  (\w+)", listing[1], re.M) if listing else []


def options_in(help_text):
    return {name for pair in re.findall(r"^ {2,10}(?:(-\w), *)?(--[\w-]+)", help_text, re.M) for name in pair if name}


def test_the_program_from_the_deb_ships_an_edit_away_from_the_checkout(deb, studio, serve, tmp_path, monkeypatch):
    output("dpkg-deb", "--extract", deb, tmp_path / "fs")
    program = tmp_path / "fs/usr/bin/airpatch"
    assert os.fsencode(PROJECT) not in program.read_bytes()
    monkeypatch.setattr(harness, "AIRPATCH", str(program))
    monkeypatch.chdir(tmp_path)
    server = serve()
    server.push(studio.version("long-gop"), "p.mxf")
    report = server.push(studio.version("long-gop", "insert"), "p.mxf")
    assert same(studio.version("long-gop", "insert"), server.root / "p.mxf")
    assert report["bytes_sent"] < 1.1 * studio.floor("long-gop", "insert")


def test_the_tutorial_installs_the_main_package_alone(debs):
    page = (PROJECT / "docs/tutorial.md").read_text()
    script, pattern = re.search(r"```sh\n(\S+)\nsudo apt install \./build/(\S+)", page).groups()
    assert os.access(PROJECT / script, os.X_OK)
    assert [name for name, path in debs.items() if path.match(pattern)] == ["airpatch"]


def test_opendht_comes_only_with_the_catalogues_package(debs, key, tmp_path, monkeypatch):
    assert set(debs) == {"airpatch", "airpatch-catalog"}
    assert "opendht" not in output("dpkg-deb", "--field", debs["airpatch"], "Depends", "Recommends")
    depends = output("dpkg-deb", "--field", debs["airpatch-catalog"], "Depends")
    assert "libopendht" in depends and "libicu" in depends and "airpatch (= " in depends
    output("dpkg-deb", "--extract", debs["airpatch"], tmp_path / "fs")
    program = tmp_path / "fs/usr/bin/airpatch"
    assert not re.search("opendht|libicu", output("readelf", "--dynamic", program))
    monkeypatch.setattr(harness, "AIRPATCH", str(program))
    alone = {"env": {"PATH": str(tmp_path)}}
    assert "--join" in run("catalog", "serve", "--help", **alone).stdout
    serve = ("catalog", "serve", tmp_path / "absent", "--listen", "127.0.0.1:0", "--key-file", key)
    assert "airpatch-catalog is not installed" in run(*serve, code=3, **alone).stderr
    output("dpkg-deb", "--extract", debs["airpatch-catalog"], tmp_path / "fs")
    assert "absent: cannot open the folder" in run(*serve, code=3, **alone).stderr


@pytest.mark.parametrize("name", ["airpatch", "airpatch-catalog"])
def test_the_deb_names_its_dependencies_is_readable_by_all_and_starts_nothing(debs, name, tmp_path):
    deb = debs[name]
    depends = output("dpkg-deb", "--field", deb, "Depends")
    for library in ("libc6", "libssl", "libzstd", "libxxhash", *(("libsqlite3", "libtbb") if name == "airpatch" else ())):
        assert library in depends
    assert ("fuse3" in output("dpkg-deb", "--field", deb, "Recommends")) == (name == "airpatch")
    for line in output("dpkg-deb", "--contents", deb).splitlines():
        mode, owner, _, _, _, path, *_ = line.split()
        assert mode in ("drwxr-xr-x", "-rwxr-xr-x", "-rw-r--r--", "lrwxrwxrwx"), line
        assert owner == "root/root" and path.startswith("./usr/") and ".wants" not in path, line
    output("dpkg-deb", "--control", deb, tmp_path / "control")
    scripts = "".join(path.read_text() for path in (tmp_path / "control").iterdir())
    assert set(re.findall(r"systemctl ([\w-]+)", scripts)) == {"daemon-reload", "stop"}


def test_the_example_builds_outside_the_tree_and_patches_a_file(prefix, tmp_path):
    source = shutil.copytree(prefix / "share/doc/airpatch/examples/patch_file", tmp_path / "source")
    output("cmake", "-S", source, "-B", tmp_path / "build", "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={prefix}",
           "-DCMAKE_CXX_STANDARD=17", "-DCMAKE_CXX_FLAGS=-Wall -Wextra -Werror", "-DCMAKE_NO_SYSTEM_FROM_IMPORTED=ON")
    output("cmake", "--build", tmp_path / "build")
    data = noise(2_000_000, 1)
    write(tmp_path / "old", data)
    write(tmp_path / "new", data[:900_000] + b"an edit" + data[900_000:])
    example = tmp_path / "build/patch_file"
    output(example, "old", "new", "patch", "out", cwd=tmp_path)
    assert same(tmp_path / "new", tmp_path / "out")
    assert (tmp_path / "patch").stat().st_size < 200_000
    failed = subprocess.run([example, "absent", "new", "patch", "out"], cwd=tmp_path, capture_output=True, text=True)
    assert (failed.returncode, failed.stderr) == (1, "patch_file: absent: no such file\n")


def test_the_library_promises_one_header_and_five_functions(prefix):
    assert [path.name for path in (prefix / "include").rglob("*.h")] == ["airpatch.h"]
    library = next(prefix.rglob("libairpatch.so"))
    assert re.search(r"SONAME.*libairpatch\.so\.\d", output("readelf", "--dynamic", library))
    symbols = output("nm", "--dynamic", "--defined-only", "--demangle", "--format=just-symbols", library).splitlines()
    assert [symbol for symbol in symbols if "airpatch::api::" not in symbol.split("(")[0]] == []
    names = {re.search(r"airpatch::api::(\w+)", symbol)[1] for symbol in symbols}
    assert names == {"index", "compare", "diff", "apply_patch", "library_version", "Error"}


def test_the_manual_holds_every_word_of_every_commands_help(prefix, helps):
    require("man")
    page = subprocess.run(["man", "--warnings", "-l", prefix / "share/man/man1/airpatch.1.gz"], capture_output=True,
                          text=True, check=True, env={"PATH": os.environ["PATH"], "MANWIDTH": "200", "LC_ALL": "C"})
    if "has been minimized" in page.stdout:
        pytest.skip("this system's man is a stub")
    assert page.stderr == ""
    sections = dict(re.findall(r"^   (\w[\w ]*)\n((?:(?:    .*)?\n)+)", page.stdout, re.M))
    assert set(sections) == {" ".join(words) for words in helps if words}
    for words, text in helps.items():
        text = re.sub(r"^ +-h,.*|^[A-Za-z]+:|REQUIRED|\(Env:", "", text, flags=re.M)
        if words:
            assert set(re.findall(r"[\w-]+", text)) <= set(re.findall(r"[\w-]+", sections[" ".join(words)])), words


def bash_offers(prefix, *words):
    script = ('source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); compopt() { echo "<$2>"; }\n'
              '_airpatch "$1" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[@]}"')
    completion = prefix / "share/bash-completion/completions/airpatch"
    return set(output("bash", "-c", script, completion, prefix / "bin/airpatch", *words).split())


def zsh_offers(prefix, *words):
    script = ('words=(${(q)@}); CURRENT=$#; PREFIX=$@[-1]; completion=$0\n'
              '_describe() { print -l -- ${${(P)2}%%:*} }; _files() { print "<default>" }; () { source $completion }')
    completion = prefix / "share/zsh/vendor-completions/_airpatch"
    return set(output("zsh", "-fc", script, completion, prefix / "bin/airpatch", *words).split())


@pytest.mark.parametrize("shell, offers", [("bash", bash_offers), ("zsh", zsh_offers)])
def test_completion_offers_exactly_the_commands_and_options_in_the_help(prefix, helps, shell, offers):
    require(shell)
    for words, text in helps.items():
        assert offers(prefix, *words, "-") == options_in(text), words
        assert offers(prefix, *words, "") == (set(commands_in(text)) or {"<default>"}), words


def test_bash_completes_an_options_value_by_its_kind(prefix):
    assert bash_offers(prefix, "index", "a", "--grid", "") == {"auto", "klv", "mp4", "content", "fixed"}
    assert bash_offers(prefix, "index", "--grid", "=", "k") == {"klv"}
    assert bash_offers(prefix, "index", "--sidecar-dir", "") == {"<dirnames>"}
    assert bash_offers(prefix, "watch", "--settle", "") == set()
    assert bash_offers(prefix, "push", "--stage", "") == bash_offers(prefix, "diff", "-o", "") == {"<default>"}


# The mount runs as root and in the machine's own mount namespace, so it cannot be confined as closely.
@pytest.mark.parametrize("name, exposure", [("airpatch.service", 20), ("airpatch-watch@.service", 20),
                                            ("airpatch-catalog.service", 20), ("airpatch-mount@.service", 60)])
def test_systemd_accepts_the_unit_and_rates_it_well_confined(prefix, tmp_path, name, exposure):
    require("systemd-analyze")
    text = (prefix / "lib/systemd/system" / name).read_text()
    unit = tmp_path / name.replace("@", "@news")
    unit.write_text(text.replace("ExecStart=airpatch", f'ExecStart="{prefix}/bin/airpatch"'))
    verdict = subprocess.run(["systemd-analyze", "verify", "--man=no", unit], capture_output=True, text=True)
    assert verdict.returncode == 0 and unit.name not in verdict.stderr, verdict.stderr
    assert "exposure level" in output("systemd-analyze", "security", "--offline=true", f"--threshold={exposure}", unit)


def test_the_mount_unit_makes_no_namespace_that_would_hide_the_mount(prefix):
    settings = re.findall(r"^(\w+)=", (prefix / "lib/systemd/system/airpatch-mount@.service").read_text(), re.M)
    assert "ExecStart" in settings
    assert not [name for name in settings if re.match(r"Protect|Private|Mount|Root|Dynamic|\w+Paths$", name)]


def test_the_units_command_serves_with_the_installed_configuration(prefix, key, tmp_path):
    example = (prefix / "share/airpatch/airpatch.toml").read_text()
    (tmp_path / "airpatch.toml").write_text(example.replace("127.0.0.1:7440", "127.0.0.1:0"))
    (tmp_path / "root").mkdir()
    line = re.search(r"^ExecStart=(.*)", (prefix / "lib/systemd/system/airpatch.service").read_text(), re.M)[1]
    words = [word.replace("${AIRPATCH_ROOT}", "root").replace("/etc/airpatch", str(tmp_path)) for word in line.split()]
    with subprocess.Popen(words, cwd=tmp_path, env={"PATH": str(prefix / "bin")}, stdout=subprocess.PIPE,
                          text=True) as server:
        try:
            address = server.stdout.readline().split()[-1]
            run("push", write(tmp_path / "clip", b"data"), f"airpatch://{address}/", "--key-file", key)
        finally:
            server.terminate()
    assert (server.returncode, (tmp_path / "root/clip").read_bytes()) == (0, b"data")

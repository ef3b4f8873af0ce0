"""The manual against the source: the messages that it quotes, the paths that it names, and its links."""
import re

from harness import PROJECT

PAGES = [*PROJECT.glob("*.md"), *PROJECT.glob("docs/*.md")]
SOURCE_FOLDERS = ("common", "net", "media", "hashgen", "compare", "transfer", "report", "service", "companions", "cli")
LITERAL = r'"(?:[^"\\\n]|\\.)*"'


def strings_in_the_source():
    """Neighbouring literals are joined, as the compiler joins them. Comments do not count."""
    for path in (path for folder in SOURCE_FOLDERS for path in (PROJECT / folder).rglob("*")):
        if path.suffix in (".cpp", ".h"):
            for literals in re.findall(rf"//.*|'\\?.'|((?:{LITERAL}\s*)+)", path.read_text()):
                yield "".join(literal[1:-1] for literal in re.findall(LITERAL, literals))


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.M | re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_message_that_troubleshooting_quotes_is_in_the_source():
    quoted = re.findall(r"^> (.*)", prose(PROJECT / "docs/troubleshooting.md"), re.M)
    strings = "\n".join(strings_in_the_source())
    assert len(quoted) > 40
    assert [fragment for fragment in quoted if fragment not in strings] == []


def test_every_path_into_the_source_tree_exists():
    tops = "|".join([*SOURCE_FOLDERS, "tests", "bench", "scripts", "packaging", "examples"])
    paths = {path for page in PAGES for path in re.findall(rf"`((?:{tops})/[\w./*-]*)[` ]", prose(page))}
    assert len(paths) > 20
    assert [path for path in paths if not any(PROJECT.glob(path))] == []


def test_every_link_leads_to_a_file_and_a_heading():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page))]
    broken = []
    for page, link in links:
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{page.name}: {link}")
    assert len(links) > 100
    assert broken == []

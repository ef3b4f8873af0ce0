"""airpatch xml, with xsltproc as the receiver and xmllint as the judge."""
import json
import subprocess
import tarfile
from xml.etree import ElementTree

import pytest
from harness import PROJECT, command, run, run_json, shared, write

FIXTURES = PROJECT / "tests/fixtures/xml-1"
XSLT = "http://www.w3.org/1999/XSL/Transform"
# Long enough that no stylesheet is the smaller for repeating it.
KEPT = "words that stay as they were " * 14
LINKS = ('<p>\n<a href="http://one.example/index.html">This is the\nlink to the first of two sites.</a>\n'
         '<a href="http://two.example/index.html">This is the\nlink to the second of them.</a>\n</p>')
PAGE = ('<?xml version="1.0"?>\n<!DOCTYPE html PUBLIC "-//W3C//DTD XHTML Basic 1.0//EN" "xhtml-basic10.dtd">\n'
        '<html xmlns="http://www.w3.org/1999/xhtml" xml:lang="en">\n<head>\n<title>An example</title>\n</head>\n'
        '<body>\n{}\n</body>\n</html>\n')

# K stands for an element that both versions have.
PAIRS = {
    "equal": ("<r>K</r>", "<r >K</r>"),
    "default namespace": ("<r xmlns='urn:a'>K</r>", "<r xmlns='urn:a'>K<n/><m xmlns=''><o/></m></r>"),
    "default namespace added": ("<r>K</r>", "<r xmlns='urn:a'>K</r>"),
    "default namespace dropped": ("<r xmlns='urn:a'>K</r>", "<r>K</r>"),
    "prefix rebound": ("<p:r xmlns:p='urn:a'><p:s p:t='1'>K</p:s></p:r>",
                       "<p:r xmlns:p='urn:a'><p:s xmlns:p='urn:b' p:t='1'>K<p:n/></p:s><p:n/></p:r>"),
    "prefix renamed": ("<p:r xmlns:p='urn:a' p:t='1'>K</p:r>", "<q:r xmlns:q='urn:a' q:t='1'>K</q:r>"),
    "unused declaration": ("<r><s>K</s></r>", "<r xmlns:idle='urn:a'><s xmlns:spare='urn:b'>K</s></r>"),
    "declaration moved": ("<r xmlns:p='urn:a'>K<p:s/></r>", "<r>K<p:s xmlns:p='urn:a'/></r>"),
    "ns0 and xsl": ("<xsl:r xmlns:xsl='urn:a' xmlns:ns0='urn:b'>K</xsl:r>",
                    "<xsl:r xmlns:xsl='urn:a' xmlns:ns0='urn:b' ns0:t='1'>K<xsl:if xsl:t='2'/><ns0:n/></xsl:r>"),
    "xml attributes": ("<r><s xml:id='a'>K</s><s xml:id='b'/></r>",
                       "<r><s xml:id='b' xml:space='preserve'> K</s><n xml:id='a' xml:space='default'> <o/> </n></r>"),
    "braces and quotes": ("<r a='{1}'>K</r>", "<r a='}{\"&apos;'>K<n b='{{x}} {$y}' c='&#9;&#10;&#13;&lt;'/></r>"),
    "mixed content": ("<r>one <b>two</b> three K</r>", "<r>one <i>2 <b>two</b> three </i>K&#13;]]&gt;</r>"),
    "white space": ("<r>\n K\n</r>", "<r>\n\tK<n> </n>&#13;</r>"),
    "cdata": ("<r>a<![CDATA[<b>]]>cK<s/></r>", "<r>a&lt;b>cK<s><![CDATA[&]]></s></r>"),
    "empty cdata": ("<r><s><a/><![CDATA[]]><b/>x<c/>y</s>K</r>", "<r><s><a/><b/>z<c/>y</s>K<![CDATA[]]></r>"),
    "entities": ("<!DOCTYPE r [<!ENTITY e 'x<i/>y'>]><r>a&e;b&e;K</r>", "<!DOCTYPE r [<!ENTITY e 'z'>]><r>a&e;<i/>K</r>"),
    "entity in a namespace": ("<!DOCTYPE r [<!ENTITY e '<i>x</i>'>]><r xmlns='urn:a'><s>&e;</s>K</r>",
                              "<r xmlns='urn:a'><s><i>x</i></s>K<n/></r>"),
    "default attributes": ("<!DOCTYPE r [<!ATTLIST s d CDATA '1'>]><r><s/>K<s/></r>",
                           "<!DOCTYPE r [<!ATTLIST r e CDATA '2'>]><r><s/>K<s d='1'/></r>"),
    "defaults that stay": ("<!DOCTYPE r [<!ATTLIST s d CDATA '1'><!ENTITY e '<s/>'>]><r><s>K</s><t>&e;<s/></t></r>",
                           "<r><s d='1'>K</s><t><s d='1'/><s d='1'/></t><n/></r>"),
    "comments and instructions": ("<?a b?><!--1--><r><!--2-->K<?c d?></r><!--3-->",
                                  "<!--0--><?a c?><r><?c d?>K<!--4--></r><?e?><!--3-->"),
    "renamed root": ("<r t='1'>K</r>", "<html t='1'>K<br/></html>"),
    "wrapped root": ("<r>K</r>", "<outer><r>K</r></outer>"),
    "one of like siblings": ("<r><s>K</s><s>K1</s><s>K</s><s>K2</s></r>", "<r><s>K</s><s>K1</s><s>K2</s></r>"),
    "stylesheet": (f"<xsl:stylesheet version='1.0' xmlns:xsl='{XSLT}'><xsl:template match='/'>K</xsl:template></xsl:stylesheet>",
                   f"<xsl:stylesheet version='1.0' xmlns:xsl='{XSLT}'><xsl:import href='absent.xsl'/><xsl:template match='a'>"
                   "K<b c='{@d}' xsl:use-attribute-sets='e'><xsl:text> </xsl:text></b></xsl:template></xsl:stylesheet>"),
    "becomes a stylesheet": ("<r>K</r>", f"<r xsl:version='1.0' xmlns:xsl='{XSLT}'>K<value-of xmlns='{XSLT}' select='.'/></r>"),
}


def tool(*words, **options):
    return subprocess.run(words, check=True, capture_output=True, **options).stdout


def c14n(document):
    return tool("xmllint", "--nonet", "--c14n", "-", input=document)


def xsltproc(delta, base, *options):
    return tool("xsltproc", "--nonet", *options, delta, base)


def applied(base, delta):
    return tool(*command("xml", "apply", base, delta))


@pytest.fixture
def pair(tmp_path):
    """Writes old.xml and new.xml, and names the delta."""
    def make(*texts):
        old, new = (text.encode() if isinstance(text, str) else text for text in texts)
        return write(tmp_path / "old.xml", old), write(tmp_path / "new.xml", new), tmp_path / "delta.xsl"
    return make


@pytest.mark.parametrize("name", PAIRS)
def test_xsltproc_makes_the_new_document_without_a_copy_of_what_stays(pair, name):
    old, new, delta = pair(*(text.replace("K", f"<k>{KEPT}</k>") for text in PAIRS[name]))
    for base, wanted in (old, new), (new, old):
        report = run_json("xml", "diff", base, wanted, "-o", delta)
        assert report["optimal"] and not report["verbatim"] and report["identical"] == (name == "equal")
        assert c14n(xsltproc(delta, base)) == c14n(wanted.read_bytes())
        assert xsltproc(delta, base, "--novalid") == xsltproc(delta, base)
        assert "that stay" not in delta.read_text() or (name, base) == ("one of like siblings", new)


def test_relative_namespaces_are_kept(pair):
    old, new, delta = pair("<r xmlns='guide'><s/></r>", "<r xmlns='guide'><s xmlns:p='../cues'><p:t/></s></r>")
    run("xml", "diff", old, new, "-o", delta)
    assert ElementTree.canonicalize(xsltproc(delta, old)) == ElementTree.canonicalize(new.read_bytes())


@pytest.mark.parametrize("declared, codec, words", [
    ("UTF-8", "utf-8-sig", "番組 café"), ("UTF-16", "utf-16", "番組 📺"), ("UTF-16BE", "utf-16-be", "番組"),
    ("ISO-8859-1", "latin-1", "café"), ("Shift_JIS", "shift_jis", "番組表")])
def test_a_document_saved_another_way_gives_and_takes_the_same_delta(pair, declared, codec, words):
    texts = [f"<r a='{words}'>\n<s>{words}</s>\n</r>\n", f"<r a='{words}'>\n<s>{words}!</s>\n<!--{words}-->\n</r>\n"]
    old, new, delta = pair(*texts)
    run("xml", "diff", old, new, "-o", delta)
    wanted = c14n(new.read_bytes())
    pair(*(f"<?xml version='1.0' encoding='{declared}'?>\n{text}".replace("\n", "\r\n").encode(codec) for text in texts))
    assert tool(*command("xml", "diff", old, new)) == delta.read_bytes()
    write(delta, delta.read_text().replace("\n", "\r\n").encode("utf-8-sig"))
    assert c14n(xsltproc(delta, old)) == c14n(applied(old, delta)) == wanted


@pytest.mark.parametrize("doctype", [
    '<!DOCTYPE html>', '<!DOCTYPE html SYSTEM "page.dtd">', '<!DOCTYPE other PUBLIC "-//A//B" \'a"b.dtd\'>',
    '<!DOCTYPE html PUBLIC "-//W3C//DTD XHTML 1.0 Strict//EN" "strict.dtd">'])
def test_the_new_doctype_is_kept_and_changes_nothing_else(pair, doctype):
    body = "<!--c--><html xmlns='http://www.w3.org/1999/xhtml' lang='en'><head/><body><a name='n'/>{}</body></html>"
    old, new, delta = pair('<!DOCTYPE html SYSTEM "old.dtd">' + body.format(1), doctype + body.format(2))
    run("xml", "diff", old, new, "-o", delta)
    assert "<body" not in delta.read_text()
    for result in xsltproc(delta, old), applied(old, delta):
        assert doctype.encode() in result and c14n(result) == c14n(new.read_bytes())


@pytest.mark.parametrize("start, spelling", [
    ('<!DOCTYPE html PUBLIC "-//W3C//DTD XHTML 1.0 Strict//EN" "absent.dtd">', "&eacute;"),
    ("\ufeff<?xml version='1.0' encoding='ISO-8859-1'?>", "é")])
def test_characters_that_xsltproc_misreads_in_the_base_come_out_right(pair, start, spelling):
    page = (f"<!--é--><html><p>é <b>{KEPT}</b> é {{}}</p><div><p>stays é</p></div>"
            f"<div>one<img alt='é'/>two<i>{KEPT}</i>{{}}</div></html>")
    texts = page.format(1, 2), page.format("3 é", "<br/>")
    old, new, delta = pair(*(start + text.replace("é", spelling).replace(spelling, "é", 1) for text in texts))
    run("xml", "diff", old, new, "-o", delta)
    assert "that stay" not in delta.read_text()
    assert c14n(xsltproc(delta, old)) == c14n(applied(old, delta)) == c14n(texts[1].encode())


@pytest.mark.parametrize("label, codec, words, told", [
    ("Shift_JIS", "cp932", "C:\\~a 9時～10時", None), ("ISO-8859-1", "cp1252", "“5 €”", None), ("GB2312", "gbk", "马克·吐温", None),
    ("Shift_JIS", "cp932", "①~", "CP932"), ("EUC-KR", "cp949", "똠뷁", "CP949"), ("utf-16", "utf-8", "é", "UTF-8")])
def test_a_code_page_under_a_standards_label_comes_out_right_in_xsltproc(pair, label, codec, words, told):
    page = (f"<!--{words}--><r u='{words}'><s>{words}</s><k>{KEPT}</k><t>{words}<k>{KEPT}</k>{{}}</t>"
            f"<n a='{words * 30}{{}}'>{words * 30}</n></r>")
    texts = page.format(1, 2), page.format("<b/>", 3)
    old, new, delta = pair(*(f"<?xml version='1.0' encoding='{label}'?>{text}".encode(codec) for text in texts))
    assert ("--encoding" in run("xml", "diff", old, new, "-o", delta).stderr) == bool(told)
    assert "that stay" not in delta.read_text()
    options = ("--encoding", told) if told else ()
    assert c14n(xsltproc(delta, old, *options)) == c14n(applied(old, delta)) == c14n(texts[1].encode())


@pytest.mark.parametrize("subset, text, value", [
    ("<!ENTITY % common SYSTEM 'common.ent'> %common; <!ENTITY e 'ours'>", "ours", "ours"),
    ("<!ENTITY e 'a&#13;&#10;b'>", "a&#13;&#10;b", "a  b")])
def test_entities_that_xsltproc_expands_differently_come_out_right(pair, tmp_path, subset, text, value):
    write(tmp_path / "common.ent", b"<!ENTITY e 'theirs'>")
    page = "<r><s>{0}<k>{2}</k></s><t a='{1}'><k>{2}</k></t><u>{0}</u>{3}</r>"
    old, new, delta = pair(*(f"<!DOCTYPE r [{subset}]>" + page.format("&e;", "&e;", KEPT, end) for end in (1, 2)))
    run("xml", "diff", old, new, "-o", delta)
    assert "that stay" not in delta.read_text()
    wanted = c14n(page.format(text, value, KEPT, 2).encode())
    assert c14n(xsltproc(delta, old, "--novalid")) == c14n(applied(old, delta)) == wanted


def test_a_paragraph_wrapped_in_a_heading_repeats_no_link_text(pair):
    old, new, _ = pair(PAGE.format(LINKS), PAGE.format(f"<h2>{LINKS}</h2>"))
    optimal, simple = (run("xml", "diff", old, new, "--method", method).stdout for method in ("optimal", "simple"))
    assert len(optimal) < len(simple)
    assert "link to" in simple and "link to" not in optimal and ".example" not in optimal


def test_the_summary_lists_each_edit_with_its_xpath(pair):
    old, new, _ = pair("<g><show at='9'>News</show><show>Film</show><ad><x/></ad><day><end/></day></g>",
                       "<g><show at='10'>News</show><late><show>Film</show></late><end/><!--\x9b--></g>")
    assert run("xml", "diff", old, new, "--summary").stdout.splitlines() == [
        'change /g/show[1]  @at "9" -> "10"',
        "insert /g/late  <late> around content that stays",
        "delete /g/ad  <ad>, 2 nodes",
        "delete /g/day  <day>, whose content stays",
        'add    /g/comment()  "\\xc2\\x9b"',
        "5 edits; 5 nodes kept, the most possible"]
    report = run_json("xml", "diff", old, new, "--tie-break", "complexity")
    assert report["edits"][2] == {"kind": "delete", "xpath": "/g/ad", "nodes": 2, "description": "<ad>, 2 nodes"}
    assert (report["old_nodes"], report["new_nodes"], report["matched_nodes"], report["complexity"]) == (9, 8, 5, 11)
    assert len(report["stylesheet"].encode()) == report["stylesheet_bytes"]


def test_a_stylesheet_larger_than_its_document_is_reported_and_can_give_way(pair, tmp_path):
    old, new, delta = pair("<a/>", "<b/>".encode("utf-16"))
    assert "larger than the new document" in run("xml", "diff", old, new, "-o", delta).stderr
    assert b"xsl:stylesheet" in delta.read_bytes()
    assert run_json("xml", "diff", old, new, "-o", delta, "--smallest")["form"] == "document"
    assert run_json("xml", "apply", old, delta, "-o", tmp_path / "out.xml")["form"] == "document"
    assert delta.read_bytes() == (tmp_path / "out.xml").read_bytes() == new.read_bytes()
    pair(f"<a>{KEPT * 2}</a>", f"<b>{KEPT * 2}</b>")
    result = run("xml", "diff", old, new, "--smallest", "--json")
    assert json.loads(result.stdout)["form"] == "stylesheet" and not result.stderr


def test_a_failure_has_its_exit_code_and_leaves_the_output_alone(pair, tmp_path):
    old, new, delta = pair("<a>1</a>", "<a>2</a>")
    run("xml", "diff", old, new, "-o", delta)
    out, bad = write(tmp_path / "out.xml", b"kept"), write(tmp_path / "bad.xml", b"<a>\n</b>")
    assert "not the base" in run("xml", "apply", new, delta, "-o", out, code=4).stderr
    assert "old document first" in run("xml", "apply", delta, old, "-o", out, code=2).stderr
    assert "bad.xml: line 2: " in run("xml", "diff", old, bad, "-o", out, code=2).stderr
    assert "absent.xml" in run("xml", "diff", tmp_path / "absent.xml", new, "-o", out, code=3).stderr
    assert "replace an input" in run("xml", "diff", old, new, "-o", new, code=2).stderr
    assert "needs -o" in run("xml", "apply", old, delta, "--json", code=2).stderr
    with bad.open("wb") as file:
        file.truncate(65 << 20)
    assert "larger than the limit" in run("xml", "diff", old, bad, "-o", out, code=2).stderr
    assert (out.read_bytes(), new.read_bytes()) == (b"kept", b"<a>2</a>")


def test_a_delta_can_come_through_a_pipe(pair, tmp_path):
    old, new, _ = pair("<a>1</a>", "<a>2</a>")
    run("xml", "apply", old, "/dev/stdin", "-o", tmp_path / "out.xml", input=run("xml", "diff", old, new).stdout)
    assert c14n((tmp_path / "out.xml").read_bytes()) == b"<a>2</a>"


def test_a_large_delta_runs_in_xsltproc(pair):
    def guide(title):
        return "<g xmlns='urn:g'>" + "".join(f"\n<show n='{n}'><title>{title(n)}</title></show>" for n in range(8000)) + "</g>"
    old, new, delta = pair(guide(str), guide(lambda n: n if n % 80 else f"<b>{n}</b>"))
    assert run_json("xml", "diff", old, new, "-o", delta)["optimal"]
    assert c14n(xsltproc(delta, old)) == c14n(new.read_bytes())


@pytest.mark.parametrize("name", ["patterns.xsl", "walk.xsl", "verbatim.xsl", "whole.xml"])
def test_deltas_of_format_1_still_apply(name):
    wanted = FIXTURES / (name.split(".")[0] + ".result.xml")
    assert applied(FIXTURES / "base.xml", FIXTURES / name) == wanted.read_bytes()


@pytest.mark.parametrize("name", ["shift-jis", "latin-1", "entity"])
def test_deltas_from_bases_that_the_first_release_read_differently_still_apply(name):
    base, delta, wanted = (FIXTURES / "first-reading" / (name + ending) for ending in (".xml", ".xsl", ".result.xml"))
    assert applied(base, delta) == wanted.read_bytes()


def test_real_histories_are_exact_both_ways(tmp_path):
    with tarfile.open(shared("data/xml-histories.tar.xz")) as archive:
        archive.extractall(tmp_path)
    folders = sorted((tmp_path / "xml").iterdir())
    assert folders
    # The benchmark checks every pair.
    for versions in (sorted(folder.iterdir()) for folder in folders):
        for one, other in list(zip(versions, versions[1:]))[::12]:
            for base, wanted in (one, other), (other, one):
                assert not run_json("xml", "diff", base, wanted, "-o", tmp_path / "delta.xsl")["verbatim"]
                assert c14n(xsltproc(tmp_path / "delta.xsl", base)) == c14n(wanted.read_bytes()), (base, wanted)

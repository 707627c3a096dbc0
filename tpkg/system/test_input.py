"""Zone files and nsd.conf as people save them, and zone names that look like paths."""
import os

import pytest

from fake_primary import start_primary
from harness import Assay, make_zone, own, run
from operating import pattern

HEAD = """\
; Größe: a comment that is not ASCII
$TTL 300
@ 300 IN SOA ns.example. h.example. (
    1 ; serial
    7200 3600 1209600 300 )
$INCLUDE {}
"""
BODY = """\
; Größe
@ 300 IN NS ns
ns 300 IN A 192.0.2.1
www 60 IN CNAME ns
text 300 IN TXT "two words"
"""
SOA = "example. 300 IN SOA ns.example. h.example. 1 7200 3600 1209600 300\n"

ENCODINGS = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "no-final-newline": lambda text: text.rstrip().encode(),
    "latin-1": lambda text: text.encode("latin-1"),
}
SPELLINGS = {
    "lower-case": lambda text: text.lower(),
    "class-first": lambda text: text.replace("300 IN", "IN 300").replace("60 IN", "IN 60"),
    "indented-comments": lambda text: text.replace("\n", "\n \t; a comment\n"),
    "age": lambda text: text.replace(" 60 IN", " [AGE:3634093]\t60"),
    "dig": lambda text: f"\n; <<>> DiG <<>>\n{text}" + f"{SOA};; XFR size: 6\n" * ("$" in text),
}


def save_zone(folder, name, save):
    """With half of its records in an included file, which is saved in the same way."""
    (folder / f"{name}.body").write_bytes(save(BODY))
    (folder / name).write_bytes(save(HEAD.format(f"{name}.body")))
    return folder / name


def test_a_zone_means_the_same_to_every_program_however_it_was_saved(assay):
    def results(file):
        runs = [run(own("nsd-checkzone"), "-p", "example", file, cwd=assay.folder),
                run(own("nsd-audit"), "example", file, cwd=assay.folder)]
        return [(each.stdout, each.stderr) for each in runs]

    clean = save_zone(assay.folder, "clean", str.encode)
    assay.add_zone("example.", clean)
    assay.start()
    expected, served = results(clean), assay.axfr("example.").to_text()
    assert "www 60 IN CNAME ns" in served
    forms = ENCODINGS | {name: lambda text, spell=spell: spell(text).encode()
                         for name, spell in SPELLINGS.items()}
    for name, save in forms.items():
        file = save_zone(assay.folder, name, save)
        assert results(file) == expected, name
        mark = assay.log_mark()
        file.replace(clean)
        assay.control("reload", "--wait")
        assert "read with success" in assay.log(mark) and "warning" not in assay.log(mark), name
        assert assay.axfr("example.").to_text() == served, name


@pytest.mark.parametrize("line, cause", [
    ("a TXT “two words”", "curly quote"), ("a\xa0A 192.0.2.1", "no-break space"),
    ("a TXT «two words»", "curly quote"),
    ("bücher A 192.0.2.1", "xn--"), ('a TXT "one”\nb TXT "two”', "curly quote"),
    ("a A 192.0.2.1 ; the next line is lost" + "\0" * 512 + "0.2.2", "zero byte")],
    ids=lambda text: text[:12])
def test_what_is_ambiguous_in_a_zone_is_refused_with_its_cause(assay, line, cause):
    file = assay.add_zone("example.", SOA)
    assay.start()
    for encoding in "utf-8", "cp1252", "utf-16":
        file.write_text(f"{SOA}{line}\n", encoding=encoding)
        mark = assay.log_mark()
        runs = [run(own("nsd-checkzone"), "example", file, check=False),
                run(own("nsd-audit"), "example", file, check=False),
                assay.control("reload", "--wait", check=False)]
        assert all(each.returncode for each in runs)
        for said in runs[0].stderr, runs[1].stdout, assay.log(mark):
            assert f"{file}:2: " in said and cause in said


@pytest.mark.parametrize("space", ["\u2003", "\u2009", "\u3000"])
def test_a_typographic_space_in_a_zone_is_named(space):
    result = run(own("nsd-checkzone"), "example", "-", stdin=f"{SOA}a{space}A 192.0.2.1\n",
                 check=False)
    assert result.returncode == 1 and ":2: a typographic space" in result.stderr


@pytest.mark.parametrize("line, cause, meant", [
    ("#old A 192.0.2.1", "a comment starts with ;", r"\#old A 192.0.2.1"),
    ("//old A 192.0.2.1", "a comment starts with ;", "0/25 NS ns.test."),
    ('a TXT "text" # a note', "a comment starts with ;", 'a TXT "#" a#b'),
    ("IN A 192.0.2.1", "indent it", "INFO A 192.0.2.1"),
    ("_dmarc TXT v=DMARC1; p=reject", "the rest of the line is lost", 'a TXT "v=1"; a note')])
def test_a_line_that_is_valid_but_hardly_meant_gets_a_warning(line, cause, meant):
    def said(text):
        return run(own("nsd-checkzone"), "example", "-", stdin=f"$TTL 1\n{text}\n{SOA}").stderr

    assert ":2: " in said(line) and cause in said(line)
    assert not said(meant)


@pytest.mark.parametrize("end", [lambda request: request.hang_up(),
                                 lambda request: request.send([], rcode=2)], ids=["cut", "error"])
def test_what_dig_prints_of_a_failed_transfer_gets_a_warning(lab, end):
    def warnings():
        text = run("dig", f"@{primary.address}", "-p", primary.port, "axfr", "example.",
                   check=False).stdout
        return run(own("nsd-checkzone"), "example", "-", stdin=text).stderr

    primary = start_primary(lab, make_zone("example."))
    assert not warnings()
    primary.script = lambda request: (request.send(request.records[:-1]), end(request))
    assert "records may be missing" in warnings()


@pytest.mark.parametrize("lines, meaning", [
    ("www CNAME ns.example", "ns.example.example."),
    ("@ MX 10 Mail.Example", "Mail.Example.example."),
    ("$ORIGIN sub\n@ CNAME www.example", "www.example.sub.example.")])
def test_a_forgotten_final_dot_gets_a_warning(assay, lines, meaning):
    file = assay.add_zone("example.", make_zone("example.", 1, lines))
    assay.start()
    for said in (run(own("nsd-checkzone"), "example", file).stderr, assay.log(),
                 run(own("nsd-audit"), "example", file).stdout):
        assert "warning" in said and f"has no final dot, so it means {meaning}" in said


class Resaved(Assay):
    """Its zones are in an included file, and both files are saved by `save`."""

    def write_config(self):
        head, _, zones = self._config().partition("\nzone:")
        (self.folder / "zones.conf").write_bytes(self.save(f"\t# Größe\nzone:{zones}\n"))
        self.config_file.write_bytes(self.save(f"{head}\n  # Größe\ninclude: zones.conf\n"))
        return self.config_file


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_configuration_and_its_includes_work_however_they_were_saved(lab, encoding):
    def printed(save):
        server.save = save
        result = run(own("nsd-checkconf"), "-v", server.write_config(), cwd=server.folder)
        return result.stdout, result.stderr

    server = lab.add(Resaved)
    server.add_zone("example.", make_zone("example.", 7))
    assert printed(str.encode) == printed(ENCODINGS[encoding])
    server.start()
    assert server.serial("example.") == 7


@pytest.mark.parametrize("line, status, cause", [
    ("name: “example”", 2, "curly quote"), ("name:\xa0example", 2, "no-break space"),
    ('name: "example\xa0"', 0, "no-break space"), ("name: bücher.example", 0, "xn--")])
def test_what_is_ambiguous_in_a_configuration_is_named(lab, line, status, cause):
    for encoding in "utf-8", "cp1252", "utf-16":
        (lab.folder / "more").write_text(f"zone: zonefile: a\n{line}\n", encoding=encoding)
        result = run(own("nsd-checkconf"), lab.write("conf", "include: more"), check=False,
                     cwd=lab.folder)
        assert result.returncode == status
        assert any(said.startswith("more:") and cause in said
                   for said in result.stderr.splitlines())


@pytest.mark.parametrize("encoding", ["bom", "utf-16"])
def test_a_zone_list_with_a_byte_order_mark_stops_the_start_with_that_cause(assay, encoding):
    (assay.folder / "zone.list").write_bytes(ENCODINGS[encoding]("# NSD zone list\n"))
    assay.launch()
    assert assay.wait_for_exit() == 1 and "byte-order mark" in assay.log()


def test_a_list_for_addzones_names_the_same_zones_however_it_was_saved(assay):
    def feed(command, text):
        return run(own("nsd-control"), "-c", assay.config_file, command, stdin=text,
                   check=False).stdout

    assay.configure(pattern("p"))
    assay.start()
    assert feed("addzones", "\ufeffa p\r\n \tb p") == "added: a\nadded: b\nadded 2 zones\n"
    assert feed("delzones", "\ufeffa\r\n b\r\n").startswith("removed: a\nremoved: b\n")
    for name, cause in ("“c”", "curly quote"), ("c\xa0", "no-break space"):
        assert cause in feed("addzones", f"{name} p\n") and not assay.control("zonestatus").stdout
    assert "added 1" in feed("addzones", "bücher p\n") and "xn--" in assay.log()


def test_checkzone_warns_of_a_zone_name_that_is_not_ascii():
    assert "xn--" in run(own("nsd-checkzone"), "bücher", "-", stdin="@ SOA a b 1 2 3 4 5").stderr


PATHLIKE = ["/x.", "a/b.", r"\.\./x.", r"\.\./\.\./x.", r"\046\046\047y.", r"x.\.\..", r"\.\..",
            r"x./.", "/.", r"a\000/b.", "."]


@pytest.mark.parametrize("template", ["%s", "%z/%y/%1/%s"])
@pytest.mark.parametrize("how", ["addzone", "catalog"])
def test_no_file_that_is_named_after_a_zone_leaves_its_folder(lab, assay, how, template):
    def files():
        return {os.path.relpath(f"{folder}/{name}", assay.folder)
                for folder, _, names in os.walk(lab.folder) for name in names
                if not folder.startswith(str(primary.folder))}

    primary = lab.add(Assay)
    source = lab.write("source", "@ SOA ns.test. h.test. 1 3600 600 86400 300\n@ NS ns.test.\n")
    for name in PATHLIKE:
        primary.add_zone(name, source)
    primary.start()
    assay.configure("dnssec-policy: name: p key-directory: deep/keys")
    assay.configure(pattern("p", primary, f'zonefile: "deep/zones/{template}"\nsign-zone: p\n'
                            f'signed-zonefile: "deep/signed/{template}"\nstore-ixfr: yes'))
    if how == "catalog":
        members = (f"m{i}.zones PTR {name}" for i, name in enumerate(PATHLIKE))
        assay.add_zone("catalog.", make_zone("catalog.", 1, 'version TXT "2"', *members),
                       options="catalog: consumer\ncatalog-member-pattern: p")
    assay.write_config()
    before = files()
    assay.start()
    added = [name for name in PATHLIKE if how == "catalog"
             or assay.control("addzone", name, "p", check=False).returncode == 0]
    assert len(added) >= len(PATHLIKE) - 4
    for name in added:
        assay.wait_until(lambda: assay.serial(name), f"zone {name}")
    assay.control("write")
    for folder in "deep/zones/", "deep/signed/", "deep/keys/":
        assay.wait_until(lambda: sum(file.startswith(folder) for file in files())
                         >= len(PATHLIKE) - 4, f"files in {folder}")
    assay.stop()
    homes = ("deep/zones/", "deep/signed/", "deep/keys/", "xfrd.state", "zone.list")
    assert not [file for file in files() - before if not file.startswith(homes)]

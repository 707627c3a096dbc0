"""The manual, --help and completion against the programs. tpkg/unit/manual.c has the options."""
import functools
import os
import re
import textwrap

import pytest

from harness import TOP, own, peer, run
from harness.programs import PROGRAMS

PAGES = ["nsd.conf.5", *(f"{program}.8" for program in PROGRAMS)]
TEXTS = [TOP / "README.md", *sorted(TOP.glob("doc/**/*.md"))]
VERSION = re.search(r"AC_INIT\(\[Assay\], \[(.*?)\]", (TOP / "configure.ac").read_text())[1]


@functools.cache
def help_of(program):
    result = run(own(program), "--help")
    assert result.stderr == ""
    return result.stdout


def roff(page):
    return own(f"build/man/{page}").read_text().replace("\\-", "-").replace("\\\n", "")


def bold(text):
    return set(" ".join(re.findall(r"\\fB(.*?)\\fR", text, re.S)).split())


def tags(page):
    """The words that head the entries of the page's lists."""
    return bold("\n".join(re.findall(r"^\.TP.*\n(.*)", roff(page), re.M)))


def flags_of(program):
    """All that the program hands to getopt_long."""
    apart = {"nsd": "daemon/start/flags.c", "nsd-audit": "config/audit_order.c"}
    source = (TOP / apart.get(program, f"tools/{program}.c")).read_text()
    letters = re.findall(r'getopt_long\(argc, argv, "(.*?)"', source) or re.findall(
        r"^\t\{'(.)', ", source, re.M)
    names = re.findall(r'\{"([a-z-]+)", \w+_argument', source)
    assert letters and names
    return {f"-{letter}" for letter in "".join(letters) if letter != ":"} | {
        f"--{name}" for name in names}


def commands_of(program):
    """Its help prints its table of commands."""
    commands = set(re.findall(r"^  ([a-z]\S*)", help_of(program).split("Commands:")[1], re.M))
    assert {"start", "stop", "reload"} <= commands
    return commands


@pytest.mark.parametrize("program", PROGRAMS)
def test_each_program_tells_its_use_and_its_version(program):
    assert re.match(rf"[Uu]sage:\s+{program} ", help_of(program))
    assert flags_of(program) <= set(re.findall(r"--?\w[\w-]*", help_of(program)))
    first = run(own(program), "--version").stdout.splitlines()[0]
    assert "Assay" in first and VERSION in first
    wrong = run(own(program), "--no-such-flag", check=False)
    assert wrong.returncode == 1 and "no-such-flag" in wrong.stderr


@pytest.mark.parametrize("program", PROGRAMS)
def test_each_flag_has_an_entry_in_its_page(program):
    assert flags_of(program) - tags(f"{program}.8") == set()


@pytest.mark.parametrize("program", ["nsd-control", "nsd-signer"])
def test_each_command_has_an_entry_in_its_page(program):
    assert commands_of(program) - tags(f"{program}.8") == set()


def test_each_audit_rule_has_an_entry_in_its_page():
    rules = {line.split()[0] for line in run(own("nsd-audit"), "--list-rules").stdout.splitlines()}
    assert "apex-soa" in rules and rules - tags("nsd-audit.8") == set()


@pytest.mark.parametrize("page", PAGES)
def test_a_page_formats_without_a_warning_and_has_no_markdown_left(page):
    assert run("groff", "-k", "-man", "-Tutf8", "-ww", "-z", own(f"build/man/{page}")).stderr == ""
    prose = re.sub(r"^\.nf$.*?^\.fi$", "", roff(page), flags=re.S | re.M)
    assert re.findall(r".*(?:`|\]\(|\|---).*", prose) == []


def test_the_page_has_the_default_paths_of_this_build():
    for option in ("pidfile", "username", "zonesdir", "xfrdfile", "xfrdir", "zonelistfile",
                   "server-key-file", "control-key-file"):
        value = run(own("nsd-checkconf"), "-o", option, os.devnull).stdout.strip() or '""'
        assert re.search(rf"^\\fB{option}\\fR.*\(default: \\fB{re.escape(value)}\\fR",
                         roff("nsd.conf.5"), re.M), option


def test_configured_paths_replace_the_usual_ones_once():
    moved = run("awk", "-f", TOP / "doc/man/relocate.awk",
                stdin="`/etc/nsd/nsd.conf` /etc/nsd/a.key X=/usr/sbin/nsd /srv/etc/nsd a/b\n"
                      "| `zonesdir` | `/etc/nsd` | text |\n",
                env={"nsd_conf_file": "/etc/nsd/main.conf", "configdir": "/opt/R&D/etc/nsd",
                     "sbindir": "/opt/sbin", "zonesdir": "/zones"}).stdout
    assert moved == ("`/etc/nsd/main.conf` /opt/R&D/etc/nsd/a.key X=/opt/sbin/nsd /srv/etc/nsd a/b"
                     "\n| `zonesdir` | `/zones` | text |\n")


def configurations():
    """Each fenced or indented block that starts with a clause or option, and those of contrib/."""
    options = (TOP / "options.c").read_text()
    for path in TEXTS:
        for fenced, indented in re.findall(
                r"^```(?:knot\n(?s:.*?)|\w*\n((?s:.*?)))^```|^\n((?:    .*\n|\n(?=    ))+)",
                path.read_text(), re.M):
            block = textwrap.dedent(fenced or indented)
            first = re.match(r"(?:#.*\n)*([a-z0-9-]+):([ \n])", block)
            if first and (first[2] == "\n" or f'{{"{first[1]}",' in options):
                yield pytest.param(block, id=path.name)
    for path in sorted(TOP.glob("contrib/verifiers/*")):
        yield pytest.param("\n".join(re.findall(r"^#\t(.*)", path.read_text(), re.M)), id=path.name)
    default = (TOP / "contrib/nsd.conf").read_text()
    yield pytest.param(default, id="nsd.conf")
    yield pytest.param(re.sub(r"^#(?=\t?[a-z-]+:)", "", default, flags=re.M), id="uncommented")


@pytest.mark.parametrize("text", configurations())
def test_every_configuration_in_the_manual_is_sound(text, tmp_path):
    if not re.search(r"^[a-z-]+:$", text, re.M):  # options of a zone, without their clause
        text = f"zone:\nname: example.org\nzonefile: example.org.zone\n{text}"
    (tmp_path / "example").write_text(text.replace("/etc/nsd/nsd.conf.d", str(tmp_path)))
    result = run(own("nsd-checkconf"), tmp_path / "example", check=False)
    assert (result.returncode, result.stderr) == (0, ""), text


@pytest.mark.parametrize("language, checker", [
    ("conf", "nsd-checkconf FILE"), ("knot", "knotc -c FILE conf-check"),
    ("bind", "named-checkconf FILE")])
def test_the_secondaries_of_a_fleet_pass_the_peers_own_checkers(language, checker, tmp_path):
    section = (TOP / "doc/fleet.md").read_text().split("## The secondaries")[1].split("\n## ")[0]
    [text] = re.findall(rf"^```{language}\n(.*?)^```", section, re.S | re.M)
    (tmp_path / "FILE").write_text(text)
    program, *arguments = checker.split()
    result = run(peer(program), *arguments, cwd=tmp_path)
    assert result.stdout + result.stderr in ("", "Configuration is valid\n")


@pytest.mark.parametrize("path", TEXTS, ids=lambda path: path.name)
def test_every_link_leads_somewhere(path):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", path.read_text()):
        target = path.parent / file if file else path
        assert target.exists(), file
        if anchor:
            assert anchor in {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
                              for heading in re.findall(r"^#+ (.*)", target.read_text(), re.M)}


def complete(program, *words):
    """What bash offers for the last word. It makes words of their own of ":" and "="."""
    script = """source "$1"; shift; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
                read -r _ _ _ _ function _ < <(complete -p "${1##*/}")
                "$function" "$1" "${@: -1}" "${@: -2:1}"; printf '%s\\n' "${COMPREPLY[@]}" """
    result = run("bash", "-c", script, "-", TOP / "contrib/completion.bash", own(program), *words)
    assert result.stderr == ""
    return set(result.stdout.split())


@pytest.mark.parametrize("program", PROGRAMS)
def test_bash_completes_the_flags(program):
    assert complete(program, "-") == flags_of(program)


def test_bash_completes_commands_rules_zones_and_patterns(tmp_path):
    conf = tmp_path / "nsd.conf"
    conf.write_text('pattern: name: member\nzone: name: example.org zonefile: a\n'
                    'zone: name: "$(id).example" zonefile: b\n')
    assert complete("nsd-control", "-c", conf, "") == commands_of("nsd-control")
    assert complete("nsd-signer", "ds") == {"ds", "ds-seen"}
    assert complete("nsd-control", "-c", conf, "reload", "--wait", "") == {
        "example.org", r"\$\(id\).example"}
    assert complete("nsd-control", "-c", conf, "addzone", "example.net", "") == {"member"}
    assert complete("nsd-control", "-c", conf, "stop", "") == set()
    assert complete("nsd-signer", "rollover", "example.org", "z") == {"zsk"}
    assert complete("nsd-audit", "--rule", "apex-") == {"apex-soa=", "apex-ns="}
    assert complete("nsd-audit", "--only", "z") == {"zonemd"}


def test_bash_completes_after_a_word_that_it_has_split():
    assert complete("nsd-control", "-s", "::", "1", "verd") == {"verdicts"}
    assert complete("nsd-signer", "-s", "2001", ":", "db8", "::", "1", "@8952", "q") == {"queue"}
    assert complete("nsd-audit", "--rule", "ttl", "=", "") == {"error", "warn", "off"}
    assert complete("nsd-audit", "--rule", "ttl", "=", "w") == {"warn"}
    assert complete("nsd-audit", "--set", "denial", "=", "") == set()


def test_the_package_has_the_version_of_the_programs():
    assert (TOP / "debian/changelog").read_text().startswith(f"assay ({VERSION}) ")

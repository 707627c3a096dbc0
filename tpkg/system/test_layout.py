"""The tree keeps the shape that doc/architecture.md gives it."""
import graphlib
import re

import pytest

from harness import TOP

ORDER = re.search(r"Includes point one way: (.*?) < the top level",
                  " ".join((TOP / "doc/architecture.md").read_text().split()))[1]
LAYERS = [*(re.findall(r"`(\w+)`", layer) for layer in ORDER.split("<")), ["", "daemon"], ["tools"]]
RANKS = {folder: rank for rank, layer in enumerate(LAYERS) for folder in layer}
GENERATED = {"config.h", "configparser.h"}


def folder_of(path):
    return path.rpartition("/")[0].partition("/")[0]


def includes():
    """Of every C file that is neither a test, a benchmark nor a product of the build."""
    files = [*TOP.glob("*.[chy]"), *TOP.glob("*.lex"), *TOP.glob("*/*.[ch]"),
             *TOP.glob("daemon/*/*.[ch]")]
    return {str(file.relative_to(TOP)):
            set(re.findall(r'^#\s*include "(.*)"', file.read_text(), re.MULTILINE)) - GENERATED
            for file in files if file.parent.name not in ("tpkg", "bench", "build")
            or file.parent == TOP}


def wrong_way(graph):
    def allowed(source, target):
        return (source == target or RANKS[target] < RANKS[source]
                or {source, target} == {"", "daemon"})

    return [f"{file} includes {header}" for file, headers in graph.items() for header in headers
            if not allowed(folder_of(file), folder_of(header))]


def test_includes_point_one_way():
    graph = includes()
    assert {folder_of(file) for file in graph} == set(RANKS)
    assert wrong_way(graph) == []


@pytest.mark.parametrize("file, header", [
    ("util/log.c", "dns/name.h"), ("store/pack.c", "net/io.h"), ("control/wait.c", "nsd.h"),
], ids=["upwards", "sideways", "to the top"])
def test_an_include_the_wrong_way_is_found(file, header):
    assert wrong_way({file: {header, "util/buffer.h"}}) == [f"{file} includes {header}"]


def test_the_map_of_the_daemon_has_each_part_in_its_folder():
    mapped, folder = set(), None
    for line in (TOP / "daemon/README.md").read_text().splitlines():
        if line.startswith("#"):
            folder = "".join(re.findall(r"`(\w+/)`", line))
        elif line.startswith("| `"):
            mapped |= {f"daemon/{folder}{name}"
                       for name in re.findall(r"`(\w+)`", line.split("|")[1])}
    assert mapped == {file[:-2] for file in includes() if folder_of(file) == "daemon"}


def test_no_header_includes_itself_in_a_circle():
    order = list(graphlib.TopologicalSorter(includes()).static_order())
    assert order.index("util/buffer.h") < order.index("nsd.h") < order.index("nsd.c")

"""Every name that the manual shows in backticks is one that the code has, and every flag is in the manual."""

import ast
import csv
import dataclasses
import inspect
import json
import re
from collections import defaultdict

import click
import pytest
from commands import CHECKOUT

import hpcdro
from hpcdro.cli.main import cli
from hpcdro.files import formats

PACKAGE = CHECKOUT / "hpcdro"
DOCS = CHECKOUT / "docs"
PAGES = [CHECKOUT / "README.md", *sorted(DOCS.glob("*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.M | re.S)
CLASS = re.compile(r"([A-Z][a-z]+)+")
BUILT_IN = ("None", "ValueError")
# Names of Slurm, Open MPI, PyPI and Numba.
FOREIGN = {"--pty", "--cpus-per-task", "--bind-to", "impi-rt", "mpich", "NUMBA_CACHE_DIR"}
REMOVED = {"Plan.installed"}  # the steps for upgrading name these
OTHER_PROGRAMS = ("pip ", "srun ", "kill ", "scancel", "dataclasses.")


def text_of(path):
    return path.read_text(encoding="utf-8")


def spans_in(text):
    """Return what stands in backticks, outside fenced blocks."""
    return re.findall(r"`([^`]+)`", FENCED.sub("", text))


def flags_by_command():
    """Return the flags that each command takes, with those of `hpcdro` itself."""
    context = click.Context(cli)
    flags = {}
    for name in cli.list_commands(context):
        flags[name] = {"--help"}
        for parameter in (*cli.params, *cli.get_command(context, name).params):
            spellings = (*parameter.opts, *parameter.secondary_opts)
            flags[name].update(each for each in spellings if each.startswith("--"))
    return flags


FLAGS = flags_by_command()
ALL_FLAGS = set().union(*FLAGS.values())


def defined_in(body):
    """Return the names that the statements of a module or a class define."""
    names = set()
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(node, ast.AnnAssign):
            names.add(ast.unparse(node.target))
        elif isinstance(node, ast.Assign):
            names.update(map(ast.unparse, node.targets))
    return names


class Code:
    """The names in the source. Comments, docstrings, sentences and local variables do not count."""

    def __init__(self):
        self.members = defaultdict(set)  # by the name of their class
        self.words = set(FLAGS) | {"hpcdro"}
        for path in PACKAGE.rglob("*.py"):
            self._read(ast.parse(text_of(path)))
        for path in (*CHECKOUT.glob("slurm/*"), *CHECKOUT.glob("scripts/*.sh")):
            self.words.update(re.findall(r"\b[A-Z][A-Z0-9]*_[A-Z_]+\b", text_of(path)))
        for path in CHECKOUT.glob("benchmarks/*.py"):
            self.words.update(re.findall(r'"(?:regions|slow|orlib)/([\w-]+)', text_of(path)))
        # Another test holds this page to the table of fields.
        self.words.update(re.findall(r"^\| `(\w+)` \|", text_of(DOCS / "fields.md"), re.M))

    def _read(self, module):
        self.words |= defined_in(module.body)
        for node in ast.walk(module):
            if isinstance(node, ast.ClassDef):
                self.members[node.name] |= defined_in(node.body)
                self.words |= defined_in(node.body)
            elif isinstance(node, ast.arg | ast.keyword):
                self.words.add(node.arg)
            elif isinstance(node, ast.Constant) and isinstance(node.value, str) and " " not in node.value:
                self.words.add(node.value)
                self.words.update(re.findall(r"\w+", node.value), re.findall(r"[\w-]+", node.value))

    def has_word(self, word):
        """True if the code has the word, or two parts from which it can join it, as `worth` and `_least`."""
        if word in self.words or word.removesuffix("_N") in self.words:
            return True
        for joint in re.finditer("_", word):
            if word[: joint.start()] in self.words and word[joint.start() :] in self.words:
                return True
            if word[: joint.end()] in self.words and word[joint.end() :] in self.words:
                return True
        return False

    def has(self, name):
        """True if the code has this flag, path, format, class, attribute, file name or key."""
        if name.startswith("--"):
            return name in ALL_FLAGS
        if re.fullmatch(r"hpcdro-[a-z-]+/\d+", name):
            return name in {each.tag for each in vars(formats).values() if isinstance(each, formats.Format)}
        if name.endswith((".py", ".pyi", ".sh")) or name.startswith(("hpcdro/", "tests/", ".ci/")):
            return (CHECKOUT / name).exists() or (PACKAGE / name).exists()
        if name.endswith("/"):
            written = set(name[:-1].split("/")) <= self.words  # a folder of results
            return written or (CHECKOUT / name).is_dir() or (PACKAGE / name).is_dir()
        first, *rest = name.split(".")
        if first == "hpcdro" and rest:
            return rest[0] in hpcdro.__all__
        if CLASS.fullmatch(first):
            if first not in self.members:
                return first in BUILT_IN
            return set(rest[:1]) <= self.members[first]
        if name in self.words:
            return True
        # Words in capitals stand for what the user fills in, and a number for any number.
        parts = [part for part in re.split(r"[./]|-(?=[A-Z])", name) if not re.fullmatch(r"[A-Z]*|\d+", part)]
        return all(self.has_word(part) for part in parts)


@pytest.fixture(scope="module")
def code():
    return Code()


def names_in(span):
    """Return the names in a span: itself, or else its flags and the words that can only be code."""
    if span.startswith(OTHER_PROGRAMS):
        return []
    if re.fullmatch(r"(--|\.)?[A-Za-z_][\w./+-]*", span):
        return [span]
    paths = re.findall(r"[\w/]+\.(?:py|sh)\b", span)
    if paths:
        return paths  # any flags are the script's
    flags = re.findall(r"(?<![\w-])--[a-z][\w-]*", span)
    joined = re.findall(r"(?<![\w/])[a-z]+_[a-z_]+\b(?!\.)", span)
    called = re.findall(r"^[\w.]+(?=\()", span)
    return flags + joined + called


def unknown_names(text, code):
    names = {name for span in spans_in(text) for name in names_in(span)}
    return sorted(name for name in names - FOREIGN - REMOVED if not code.has(name))


def wrong_commands(text):
    """Return the command lines, in blocks or in backticks, with a command or a flag that does not exist."""
    lines = spans_in(text)
    for language, block in FENCED.findall(text):
        if language in ("sh", "bash"):
            lines += block.splitlines()
    wrong = []
    for line in lines:
        for command, rest in re.findall(r"(?:^| )hpcdro ([a-z]+)([^#&|]*)", line):
            if command not in FLAGS or not set(re.findall(r" (--[\w-]+)", rest)) <= FLAGS[command]:
                wrong.append(line)
    return wrong


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_has_every_name_and_command(page, code):
    assert unknown_names(text_of(page), code) == []
    assert wrong_commands(text_of(page)) == []


@pytest.mark.parametrize("page", sorted(set(PAGES) - {DOCS / "architecture.md"}), ids=lambda page: page.name)
def test_only_the_architecture_names_internal_classes(page):
    classes = {span.split(".")[0] for span in spans_in(text_of(page)) if CLASS.fullmatch(span.split(".")[0])}
    assert classes - {*hpcdro.__all__, *BUILT_IN} == set()


def test_names_that_the_code_lacks_are_found(code):
    stale = [
        *("Hopeful", "Plane.height", "Result.objectve", "hpcdro.slove", "--time-limits", "worth_lest"),
        *("model/gone.py", "gone/", "outcome.jsn", "hpcdro-result/1", "HPCDRO_GONE"),
    ]
    text = " ".join(f"`{name}`" for name in stale)
    assert unknown_names(f"{text} `--set lifetime=20` `Result.objective`", code) == sorted(stale)
    assert len(wrong_commands("`hpcdro report --gap 1`, `hpcdro slove`, `hpcdro solve --gap 1`")) == 2


def test_every_command_and_flag_is_in_the_manual():
    manual = "".join(map(text_of, PAGES))
    shown = set(re.findall(r"--[\w-]+", manual))
    shown |= {flag.replace("--", "--no-") for flag in shown} | {flag.replace("--no-", "--") for flag in shown}
    assert ALL_FLAGS - shown == set()
    assert set(FLAGS) <= set(re.findall(r"`(?:hpcdro )?(\w+)", text_of(DOCS / "commands.md")))


def table_under(page, heading):
    """Return the spans in each cell of each row of the first table under a heading."""
    section = text_of(DOCS / page).split(f"# {heading}\n")[1]
    table = re.search(r"(^\|.*\n)+", section, re.M)[0]
    rows = [[spans_in(cell) for cell in line.split("|")[1:-1]] for line in table.splitlines()[2:]]
    assert rows
    return rows


def test_each_function_takes_the_arguments_shown():
    options = {field.name for field in dataclasses.fields(hpcdro.Options)}
    for calls, _ in table_under("python.md", "Functions"):
        for call in calls:
            name, arguments = re.fullmatch(r"(\w+)\((.*)\)", call).groups()
            signature = inspect.signature(getattr(hpcdro, name))
            shown = [each for each in arguments.split(", ") if not each.startswith("**")]
            positional = [each for each in shown if not each.endswith("=")]
            keywords = {each[:-1] for each in shown if each.endswith("=")}
            assert list(signature.parameters)[: len(positional)] == positional, call
            assert keywords <= set(signature.parameters) | options, call


def test_each_class_has_the_members_shown():
    for classes, members in table_under("python.md", "What the functions return"):
        kind = getattr(hpcdro, classes[0])
        own = set(dir(kind)) | set(getattr(kind, "__dataclass_fields__", ()))
        assert {member.split("(")[0] for member in members} - own == set(), classes


def test_every_reason_is_listed_under_its_status():
    section = text_of(DOCS / "results.md").split("| `status` | `reason` |")[1].split("\n\n")[0]
    for reason in hpcdro.Reason:
        assert re.search(rf"^\| `{reason.status}`[^|]*\|.*`{reason.value}`", section, re.M), reason


def test_a_run_has_the_keys_and_columns_shown(tmp_path):
    instance = hpcdro.load("network:3x4:1", set={"subsidy": 0.01})
    hpcdro.solve(dataclasses.replace(instance, site_groups=["a", "a", "b"]), gap=0.5, out=tmp_path)
    result = json.loads(text_of(tmp_path / "result.json"))
    keys = {key for row in table_under("results.md", "result.json") for key in row[0]}
    assert keys - set(result) == set()
    for (name,), columns in table_under("results.md", "Tables"):
        with open(tmp_path / name, encoding="utf-8-sig", newline="") as file:
            header = next(csv.reader(file))
        assert {column for column in columns if re.fullmatch(r"[a-z]\w*", column)} - set(header) == set(), (
            name
        )

"""Every command that writes, among a user's files that have hpcdro's names."""

import json
import shutil
import zipfile
from pathlib import Path

import pytest

import hpcdro
from hpcdro.cli.main import invoke
from hpcdro.files.privacy import without_folders

pytestmark = pytest.mark.filterwarnings("ignore::hpcdro.InputWarning")
GRID = "grid:2x1:2"
COMMANDS = {
    "solve": "solve {grid} --certificate --out {out}",
    "resume": "solve {grid} --resume --out {out}",
    "overwrite": "solve {grid} --overwrite --out {out}",
    "report": "report {run} --out {out}",
    "evaluate": "evaluate {grid} --plan {run} --samples 2 --out {out}",
    "sweep": "sweep {grid} --scale revenue=1,1.1 --out {out}",
    "bench": "bench {grid} --out {out}",
    "study": "study dependence {grid} --out {out}",
    "init": "init {out}",
    "init a workbook": "init {out}/report.xlsx",
    "export": "export heavenn {out}",
    "export a file": "export heavenn {out}/result.json",
    "export a model": "export {grid} {out}/model.lp",
}
ALSO = (
    *(".lock", ".replaced/plan.csv", ".replaced/result.json", "result.earlier.json", "checkpoint.spare.npz"),
    *("plan.hpcdro-new.csv", "results.hpcdro-new.csv", "report.hpcdro-new.html", "trace.hpcdro-new.h5"),
    *("report.geojson", "explain.json", "explain/runs/base/result.json", "results/flows.csv"),
    *("pipelines.csv", "groups.csv", "impact.csv", "true-dependence.csv", "result.json.basis"),
)


def files_in(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def put(folder, names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"my own {name}\n")
    return {name: (folder / name).read_bytes() for name in names}


def command(text, **places):
    return invoke([word.format(grid=GRID, **places) for word in text.split()])


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    hpcdro.solve(GRID, out=folder)
    return folder


@pytest.fixture(scope="module")
def written(run, tmp_path_factory):
    """What each command writes into an empty folder."""
    folders = {name: tmp_path_factory.mktemp("written") for name in COMMANDS}
    for name, folder in folders.items():
        assert command(COMMANDS[name], run=run, out=folder) == 0
    return folders


@pytest.mark.parametrize("name", COMMANDS)
def test_no_file_of_a_users_is_lost(name, run, written, tmp_path, capsys):
    """First among all the names, and then among ever fewer, until nothing is in the command's way."""
    every = {*ALSO, *(file for folder in written.values() for file in files_in(folder))}
    own = set(files_in(written[name]))
    marks = {".hpcdro-files", "bench.json", "study.json", "sweep.json", "result.json", "trace.h5"}
    harmless = {file for file in ALSO if file.startswith((".", "explain")) or "hpcdro-new" in file}
    statuses = []
    for n, names in enumerate((every, every - {".hpcdro-files"}, every - marks, own - marks, harmless)):
        out = tmp_path / str(n)
        mine = put(out, names)
        statuses.append(command(COMMANDS[name], run=run, out=out))
        assert mine.items() <= files_in(out).items()
    assert set(statuses) <= {0, 2} and statuses[-1] == 0, capsys.readouterr().err


def test_a_users_files_outlive_all_that_is_done_to_a_run(tmp_path):
    names = [name for name in ALSO if name not in ("result.earlier.json", "checkpoint.spare.npz")]
    mine = put(tmp_path, [*names, "figures/mine.pdf", "costs.csv"])
    assert command(COMMANDS["solve"], out=tmp_path) == 0
    assert command("explain {out}", out=tmp_path) == 2
    del mine["explain.json"]
    (tmp_path / "explain.json").unlink()
    for text in ("explain {out} --sites 1", "report {out}", COMMANDS["resume"]):
        assert command(text, out=tmp_path) == 0
    assert hpcdro.tables(GRID, tmp_path).write(tmp_path) == tmp_path / "results-2"
    mine |= put(tmp_path, ["report.xlsx", "figures/costs.svg", "results-2/flows.csv"])
    assert command("report {out}", out=tmp_path) == 2
    assert command("solve grid:2x1:3 --overwrite --out {out}", out=tmp_path) == 0
    after = files_in(tmp_path)
    assert mine.items() <= after.items()
    assert not [
        name for name in after.keys() - mine if name.startswith(("report", "fig", "expl", "results-2"))
    ]


@pytest.mark.parametrize("flag", ["--resume", "--overwrite"])
def test_a_plan_that_was_edited_or_is_an_input_stays(flag, run, tmp_path, capsys):
    out = shutil.copytree(run, tmp_path / "copy")
    before = files_in(out)
    for source in ("--start {out}", "--start {out}/result.json", "--keep {out}/plan.csv --through 1"):
        assert command(f"solve {{grid}} {source} {flag} --out {{out}}", out=out) == 2
        assert "is an input of this command" in capsys.readouterr().err
    with pytest.raises(hpcdro.InputError, match="is an input"):
        hpcdro.solve(GRID, start=out, out=out, overwrite=True)
    assert files_in(out) == before
    mine = put(out, ["plan.csv"])
    assert command(f"solve {{grid}} {flag} --out {{out}}", out=out) == 2
    assert "plan.csv has been changed" in capsys.readouterr().err and files_in(out) == before | mine


def test_what_was_written_for_another_run_stays(run, written, tmp_path):
    out = tmp_path / "out"
    hpcdro.report(run, out=out)
    hpcdro.report(run, out=out)
    hpcdro.tables(GRID, run, out=out)
    theirs = files_in(out)
    del theirs[".hpcdro-files"]
    with pytest.raises(hpcdro.InputError, match="belongs to another run"):
        hpcdro.report(written["solve"], out=out)
    assert command("solve grid:2x1:3 --overwrite --out {out}", out=out) == 0
    assert command("report {out}", out=out) == 2
    assert theirs.items() <= files_in(out).items()


@pytest.mark.parametrize(
    ("name", "table"), [("bench", "results"), ("sweep", "results"), ("study", "dependence")]
)
def test_a_batch_writes_beside_a_table_that_was_edited(name, table, written, tmp_path, capsys):
    out = shutil.copytree(written[name], tmp_path / "copy")
    mine = put(out, [f"{table}.csv", *(name for name in files_in(out) if name.startswith("plans/"))])
    assert command(COMMANDS[name], out=out) == 0
    assert f"The new file is {table}.hpcdro-new.csv" in capsys.readouterr().err
    assert (
        mine.items() <= files_in(out).items() and "optimal" in (out / f"{table}.hpcdro-new.csv").read_text()
    )


@pytest.mark.parametrize("name", ["resume", "bench", "sweep", "study"])
def test_a_copy_without_the_record_goes_on(name, written, tmp_path):
    out = shutil.copytree(written[name], tmp_path / "copy", ignore=shutil.ignore_patterns(".*"))
    assert command(COMMANDS[name], out=out) == 0
    assert files_in(out).keys() - files_in(written[name]).keys() == set()


def test_overwrite_replaces_the_named_target_and_nothing_else(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert command("export network:4x6:1 tables") == command("init book.xlsx") == 0
    Path("link.xlsx").symlink_to("book.xlsx")
    mine = put(tmp_path, ["a.json.basis", "other/hubs.csv"])
    before = files_in(tmp_path)
    for words in ("tables tables", "book.xlsx link.xlsx", "heavenn a.json", "heavenn other"):
        assert command(f"export {words} --overwrite") == 2
    assert command("init other --overwrite") == 2 and files_in(tmp_path) == before
    assert command("export {grid} tables --overwrite") == 0 and not Path("tables/pipelines.csv").exists()
    assert mine.items() <= files_in(tmp_path).items()


def test_nothing_that_is_sent_on_holds_a_path(tmp_path, capsys):
    home = tmp_path / "private place"
    sources = [home / name / "region.json" for name in ("north", "south")]
    for source in sources:
        hpcdro.export(hpcdro.load(GRID), source)
    out = home / "out"
    places = {"source": sources[0], "other": sources[1], "out": out}
    assert command("solve {source} --out {out}/run", **places) == 0
    (out / "run/checkpoint.npz").write_bytes(b"")
    for text in (
        "solve {source} --out {out}/run --resume --certificate",
        "explain {out}/run --sites 1",
        "export {source} {out}/model.lp --at {out}/run",
        "bench {source} {other} --out {out}/bench",
        "bench {source} {other} --out {out}/bench",
        "sweep {source} --keep {out}/run --through 1 --scale revenue=1,1.1 --out {out}/sweep",
        "study dependence {source} --out {out}/study",
        *(f"report {{out}}/{name}" for name in ("run", "bench", "sweep", "study")),
    ):
        assert command(text, **places) == 0
    assert "2 runs, of which 2 done before" in capsys.readouterr().err
    contents = files_in(out)
    with zipfile.ZipFile(out / "run/report.xlsx") as book:
        contents |= {name: book.read(name) for name in book.namelist()}
    assert b"checkpoint.npz: damaged" in contents["run/report.html"]
    assert b"on 2 instances" in contents["bench/report.html"]
    assert [name for name, data in contents.items() if b"private place" in data] == []


def test_an_instance_without_a_name_takes_that_of_its_file(tmp_path):
    path = tmp_path / "region.json"
    hpcdro.export(hpcdro.load(GRID), path)
    document = json.loads(path.read_text())
    del document["name"]
    path.write_text(json.dumps(document))
    assert hpcdro.load(path).name == "region.json"


@pytest.mark.parametrize(
    ("text", "short"),
    [
        ("/home/a b/run/checkpoint.npz: damaged; 3 €/kg", "checkpoint.npz: damaged; 3 €/kg"),
        ("cannot replace /a/o'b/plan.csv: it is open", "cannot replace plan.csv: it is open"),
        ("No such file: '/opt/x/gurobi.lic' or /b/c", "No such file: 'gurobi.lic' or c"),
        (r"cannot write C:\Users\A B\run\trace.h5: full", "cannot write trace.h5: full"),
        (r"\\server\share\run holds no certificate yet", "run holds no certificate yet"),
        ("Port A / B / C costs 2 €/kg/km, see https://a.org/b/c", None),
    ],
)
def test_a_path_in_a_text_is_cut_to_its_name(text, short):
    assert without_folders(text) == (short or text)

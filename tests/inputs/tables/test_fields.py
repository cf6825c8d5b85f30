"""The manual's table of fields is the one that the reader uses."""

from pathlib import Path

from hpcdro.inputs.tables.fields import LISTED, NUMBERED, PIPELINES, PLANNING, POLICY, SHARE, SHOWN


def manual_row(field):
    default = field.otherwise if field.default is None else field.default
    if field.unit == SHARE and field.default is not None:
        default = f"{field.default:.0%}"
    unit = ", ".join(f"`{choice}`" for choice in field.choices) or field.unit
    varies = ", ".join([*field.roles, *["year"] * field.dated])
    return f"| `{field.name}` | {field.meaning} | {unit} | {default} | {varies} |"


def test_the_manual_lists_every_field():
    manual = (Path(__file__).parents[3] / "docs" / "fields.md").read_text("utf-8")
    rows = [line for line in manual.splitlines() if line[:3] == "| `"]
    assert rows == [manual_row(field) for field in LISTED + NUMBERED + PLANNING + POLICY + PIPELINES + SHOWN]

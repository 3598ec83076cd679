from pathlib import Path

import pytest
from pydantic import TypeAdapter, ValidationError

from launcher.topology.schema.measurements import Measurements
from tests.recording_rig import typed

SECTION = TypeAdapter(Measurements)
FULL = """
type: recorded
start: 1733037964.617749112
missing: -127
truth: {file: ~/truth.csv, values: {x: 2}}
files:
  - tidy.csv
  - {file: a.csv, time: [1, "2"], values: {007: Temp}, day_first: true, header: false, delimiter: tab, time_unit: µs}
  - {file: /b.csv, node_column: room, values: [_value], where: {_field: temp, table: [0, 1]}}
"""


def test_a_column_is_a_number_unless_it_is_quoted():
    entry = SECTION.validate_python(typed(FULL)).files[1]
    assert (entry.time, entry.values) == ([1, "2"], {"007": ["Temp"]})


@pytest.mark.parametrize("text", [FULL, "{type: synthetic, truth: t.csv}", "{type: live}"])
def test_a_section_loads_again_from_its_dump(text):
    section = SECTION.validate_python(typed(text))
    assert SECTION.validate_python(section.model_dump(by_alias=True, exclude_none=True)) == section


def test_located_makes_every_path_absolute():
    paths = [path for _, path in SECTION.validate_python(typed(FULL)).located(Path("/data")).paths()]
    assert paths == ["/data/tidy.csv", "/data/a.csv", "/b.csv", str(Path.home() / "truth.csv")]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("time: 0", "no column 0"),
        ("time: 1, period: 5", "both `time` and `period`"),
        ("node: a, node_column: 2", "two ways"),
        ("values: []", "empty"),
        ("encoding: hex", "not a text encoding"),
        ("delimiter: ab", "not a separator"),
    ],
)
def test_an_entry_that_cannot_be_meant_is_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        SECTION.validate_python(typed(f"{{type: recorded, files: [{{file: a.csv, {keys}}}]}}"))

"""Text that is not Unicode is read rightly or refused, never garbled."""

import subprocess
import sys

import pytest

from smeltsched.errors import BadInputError
from smeltsched.tabular.files import decode


@pytest.mark.parametrize("text", ["Größe", "MANUTENÇÃO", "«Été»", "«AMANHÃ»", "20 °C", "······"])
def test_western_text_is_read_as_windows_1252(text):
    assert decode(text.encode("cp1252"), "notes") == text


@pytest.mark.parametrize(
    "data",
    [
        "Конвертер".encode("cp1251"),
        "一号转炉".encode("gbk"),
        "전로일호".encode("cp949"),
        "Fourneau é".encode() + " à".encode("cp1252"),
    ],
)
def test_another_code_page_or_a_mixture_is_refused_by_line(data):
    with pytest.raises(BadInputError, match=r"line 2 reads .* Save it as UTF-8"):
        decode(b"name\r\n" + data, "notes")


def test_the_planners_sheets_are_read_without_the_heavy_libraries():
    code = (
        "import sys, smeltsched.inputs.calendar, smeltsched.inputs.task_sheet; "
        "print(*{'numpy', 'openpyxl', 'pandas', 'pyarrow'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []

import re

import pytest
from support import ROOT


@pytest.mark.filterwarnings("ignore:The identified set of .* is unbounded")  # as the page says
def test_the_code_in_the_readme_and_the_manual_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]:
        for block in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
            exec(block, names)
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("shocks_impact[rate, monetary]", "empty_without"))
    assert (tmp_path / "responses.png").stat().st_size

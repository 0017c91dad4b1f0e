"""Each example runs from another folder, prints the figures it promises, and leaves its pictures there."""

import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"
PROMISED = {
    "degrading_repair": ["24 6.2028 6.2068 5.1362", "k = 33: 6.2081", "k = 27: 5.1363", "the best k is 8"],
    "duplex_bounds": ["18.3423 28.6867* 18.3422 18.6867 11.4053 11.6120", "0.25 54.1332"],
    "new_variant": ["Base: MTSF 54.133245. Variant at c = 1, q = 0: 54.133245."],
    "preparation_time": ["S4, S6", "109.6093683", "II 0.60 0.5 0.500"],
    "six_standby_models": ["5.84 5.7961*", "1.05 1.0558*", "2.09 2.0972*"],
}


@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("*.py")))
def test_example(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    plt.close("all")
    printed = " ".join(capsys.readouterr().out.split())
    assert [text for text in PROMISED[name] if text not in printed] == []
    assert plt.imread(tmp_path / f"{name.replace('_', '-')}.png").std() > 0

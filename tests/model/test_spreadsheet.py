"""Tables of transitions as spreadsheets save them."""

import math

import pytest

import smp


def solved(tmp_path, text, name="t.csv", encoding="utf-8", down="bad"):
    (path := tmp_path / name).write_bytes(text.encode(encoding))
    return smp.solve(smp.load(path, down=down))


@pytest.mark.parametrize(
    ("text", "name", "encoding"),
    [
        ("from,to,rate\nok,bad,0.002\nbad,ok,1.5", "t.csv", "utf-8-sig"),
        ("Pompe à eau;;\r\n;;\r\nFrom;To;Rate (1/h)\r\nok;bad;0,002\r\n;;\r\nbad;ok;1,500\r\n", "t.CSV", "cp1252"),
        ('sep=;\n;Source;Target;Rate;Notes\n;ok;bad;2,00E-03;"two\nlines"\n;bad;ok;1,5;', "t.csv", "utf-8"),
        ('from, to, rate\n# a remark\nok, bad, "0,002"\nbad, ok, 3/2,,\n', "t.csv", "utf-8"),
        ("from\tto\trate\nok\tbad\t0.002\nbad\tok\t1.5\n", "t.txt", "utf-16"),
        ("rate;to;from;p\n0,002;bad;ok;50%\n0,001;bad;ok;\n1.500,0;ok;bad;0,001", "t.csv", "utf-8"),
    ],
)
def test_saved_tables(tmp_path, text, name, encoding):
    result = solved(tmp_path, text, name, encoding)
    assert (result.mtsf, result.mean_down_time) == pytest.approx((500, 1 / 1.5), rel=1e-12)


def test_clocks_and_holding_times(tmp_path):
    text = "from,to,rate,clock,law\n2,1,0.1\n1,0,0.1\n1,2,,repair,deterministic(2)\n0,1,,repair\n"
    assert solved(tmp_path, text, down=[0]).mtsf == pytest.approx(10 + 10 / (1 - math.exp(-0.2)))
    text = (
        'from,to,probability,law\nok,ok,0.5,"uniform(1, 3)"\nok,bad,0.5,deterministic(1)\nok,worse,0,deterministic(1)'
    )
    assert solved(tmp_path, text, down="bad, worse").mtsf == pytest.approx(3)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("a,b,c\nok,bad,1", 1, "no header"),
        ("from,to,rate\n", 1, "no rows"),
        ("from,to,rate,probabilty\nok,bad,1,0.5", 1, "Did you mean 'probability'"),
        ("from,to,rate (per 1000 h)\nok,bad,1", 1, "unknown column"),
        ("from,to,rate\nok,bad,0,002", 2, "decimal comma"),
        ("from,to,rate,note\nok,bad,2,5", 2, "decimal comma"),
        ("from;to;rate\nok;bad;1,500", 2, "thousands"),
        ("from;to;rate\nok;bad;0,5\nbad;ok;1.500", 3, "thousands"),
        ("from,to,rate\nok,bad,1\nok,bad,1", 3, "repeats line 2"),
        ("from,to,rate\nok,bad,1\n,ok,1", 3, "no 'from'"),
        ("from,to,rate\nok,bad,1\nbad,OK,1", 3, "look alike"),
        ("from,to,rate\nok,bad,\n", 2, "no 'rate'"),
        ("from,to,rate\nok,bad,#DIV/0!\n", 2, "unexpected"),
        ('from,to,rate,note\nok,bad,1,"open\nbad,ok,1,x\n', 2, "quotation mark"),
        ('from,to,rate,note\nok,bad,1,"open\nbad,ok,1,x"\n', 2, "quotation mark"),
        ("from,to,clock,law\nok,bad,c,lindley(1)\nbad,ok,c,lindley(2)", 3, "another law"),
    ],
)
def test_refusals(tmp_path, text, line, words):
    with pytest.raises(smp.ModelError, match=rf"(?s)t\.csv:{line}: .*{words}"):
        solved(tmp_path, text)


def test_a_model_file_gives_a_table_its_parameters(tmp_path):
    (tmp_path / "t.csv").write_text("from,to,rate\nok,bad,2*lambda")
    (tmp_path / "m.yaml").write_text("extends: t.csv\nparameters: {lambda: 0.1}\ndown: bad")
    assert smp.solve(tmp_path / "m.yaml").mtsf == pytest.approx(5)

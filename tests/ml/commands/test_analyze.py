import json
import subprocess
import sys

import numpy as np
import pytest

from ml.commands.analyze import main
from tests.support.hearts import ecg_of, sinus_ms, times_of


@pytest.fixture
def rr_file(tmp_path):
    def write(name="rest.txt", **heart):
        np.savetxt(tmp_path / name, sinus_ms(130, **heart), "%.1f")
        return str(tmp_path / name)

    return write


def run_json(capfd, *arguments):
    status = main([*arguments, "--json"])
    return status, [json.loads(line) for line in capfd.readouterr().out.splitlines()]


def test_the_default_is_a_table(rr_file, capfd):
    assert main([rr_file()]) == 0
    table = capfd.readouterr().out
    assert "Heart rate   70." in table
    assert "0:02:10      70" in table


def test_an_unreadable_file_does_not_stop_the_others(rr_file, capfd):
    status, (missing, good) = run_json(capfd, "missing.txt", rr_file())
    assert status == 1
    assert set(missing) == {"file", "error"}
    assert (good["kind"], good["sample_rate_hz"], good["rhythm"]) == ("rr", None, None)
    assert good["summary"]["lf_hf"] == pytest.approx(2.25, rel=0.1)


def test_stress_is_judged_against_the_baseline_file(rr_file, capfd):
    task = rr_file("task.txt", bpm=90, lf_ms=15, hf_ms=6)
    _, (alone,) = run_json(capfd, task)
    _, (compared,) = run_json(capfd, task, "--baseline", rr_file())
    assert compared["baseline"]["values"]["hr_bpm"] == pytest.approx(70, abs=1)
    assert compared["windows"][-1]["stress"] > 0.5 > alone["windows"][-1]["stress"]


def test_the_rate_limits_are_the_users(rr_file, capfd):
    _, (analysis,) = run_json(capfd, rr_file(), "--hr-limits", "30:60")
    assert [alarm["kind"] for alarm in analysis["alarms"]] == ["high_rate"]


def test_another_stress_model_can_be_chosen(rr_file, capfd):
    _, (usual,) = run_json(capfd, rr_file())
    _, (other,) = run_json(capfd, rr_file(), "--stress-model", "rr128")
    assert other["windows"][-1]["stress_model"] not in (None, usual["windows"][-1]["stress_model"])


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("--hr-limits", "140:40", "LOW below HIGH"),
        ("--hr-limits", "fast", "LOW:HIGH"),
        ("--rate", "nan", "positive number"),
        ("--baseline", "missing.txt", "cannot be read"),
        ("--stress-model", __file__, "nor a model file"),
    ],
    ids=["reversed limits", "words", "rate", "baseline", "model"],
)
def test_a_bad_option_is_refused_with_its_cause(rr_file, capfd, option, value, cause):
    with pytest.raises(SystemExit):
        main([rr_file(), option, value])
    assert cause in capfd.readouterr().err


def test_ecg_is_analysed_without_torch_or_django(tmp_path):
    np.savetxt(tmp_path / "ecg.txt", ecg_of(times_of(sinus_ms(62))), "%.3f")
    script = (
        "import sys; from ml.commands.analyze import main; main(sys.argv[1:]);"
        "sys.exit(', '.join({'torch', 'django', 'scipy.signal'} & set(sys.modules)) or 0)"
    )
    command = [sys.executable, "-c", script, str(tmp_path / "ecg.txt"), "--rate", "250", "--json"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout)["windows"][0]["hr_bpm"] == pytest.approx(70, abs=1)


@pytest.mark.parametrize("count", [2000, 2001, 4500])
def test_a_long_recording_is_one_line_with_every_beat(tmp_path, capfd, count):
    intervals_ms = np.random.default_rng(0).integers(780, 820, count - 1)
    np.savetxt(tmp_path / "long.txt", intervals_ms, "%d")
    _, (analysis,) = run_json(capfd, str(tmp_path / "long.txt"))
    assert 1000 * np.diff(analysis["beats_s"]) == pytest.approx(intervals_ms, abs=0.01)

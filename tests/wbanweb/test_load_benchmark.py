import os
import subprocess
import sys


def test_every_frame_of_resumed_sessions_is_accounted_for():
    environment = os.environ | {"DJANGO_SETTINGS_MODULE": "wbanweb.settings"}
    command = "wbanweb benchmark load --patients 2 --minutes 0.05 --resume 2"
    ran = subprocess.run(
        [sys.executable, "-m", *command.split()], capture_output=True, text=True, env=environment
    )
    assert "6 due, 6 acked, 6 stored, 6 shown" in ran.stdout, ran.stderr
    assert "bare Daphne echo" in ran.stdout

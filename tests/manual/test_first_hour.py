"""Follows docs/first-hour.md from its second section on. `.ci/try-install` covers the installation."""

import re
import time
from functools import partial

import httpx

import skystation
from tests.manual.reader import Terminal, agrees, blocks, steps

SITE = re.compile(r"--latitude \S+ --longitude \S+ --altitude \S+")


def stable(output):
    """Leaves out what depends on the moment or the computer: its clock's state, times, sizes and readings."""
    lines = []
    for line in output.splitlines():
        if "clock" in line:
            continue
        line = re.sub(r"^Roof: .*", "Roof: ...", line)
        line = re.sub(r"^(daemon +running|jobs|spool|disk)\b.*", r"\1", line)
        line = re.sub(r"[\d.]+ m?s ago +\d+", "AGE", line)
        line = re.sub(r"\d{4}-?\d\d-?\d\dT[\d:]+Z", "TIME", line)
        line = re.sub(r"\d+ W/m²|--longitude \S+|127\.0\.0\.1:\d+", "NUMBER", line)
        lines.append(line)
    return "\n".join(lines) + "\n"


def wait_for(shown, read):
    """Returns the output once it agrees with the page."""
    give_up = time.monotonic() + 120
    while not agrees(stable(shown), stable(printed := read())):
        assert time.monotonic() < give_up, f"The page shows:\n{shown}\nThe command printed:\n{printed}"
        time.sleep(0.2)
    return printed


def output_of(terminal, command):
    return terminal.run(command)[1]


def test_an_operators_first_hour(tmp_path):
    script = [step for kind, text in blocks("first-hour.md") if kind == "console" for step in steps(text)]
    transcript = ""
    with Terminal(tmp_path, "first-hour") as terminal:
        for command, shown in script:
            if site := SITE.search(transcript):
                command = SITE.sub(site[0], command)
            command = command.replace("--port 8145", "--port 0")  # 8145 may be in use
            if command.endswith("# leave it running"):
                transcript += wait_for(shown, terminal.start(command))
            elif command == "skystation status":
                wait_for(shown, partial(output_of, terminal, command))
            else:
                status, printed = terminal.run(command)
                assert status == 0 and agrees(stable(shown), stable(printed)), f"$ {command}\n{printed}"

        address = re.search(r"the page is at (\S+)", transcript)[1]
        assert httpx.get(address, trust_env=False, timeout=60).status_code == 200
        assert "diffuse" in httpx.get(f"{address}api/health", trust_env=False, timeout=60).text

    with skystation.open(terminal.folder / "backups") as backup:
        stored = backup.sql("SELECT DISTINCT instrument, quantity FROM readings WHERE value > 40")
        assert set(stored.itertuples(index=False)) == {
            ("global", "ghi"),
            ("direct", "dni"),
            ("diffuse", "dhi"),
        }
        assert list(backup.sql("SELECT text FROM log_book").text) == ["wiped the dome"]

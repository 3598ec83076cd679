"""What the system's `ssh` makes of the launcher's options and the user's together. No host is called."""

import subprocess

from launcher.backends.ssh.host import Host
from tests.needs import tool


def test_the_users_config_stands_but_cannot_hide_a_failure_or_make_the_launcher_a_master(tmp_path):
    tool("ssh")
    (config := tmp_path / "config").write_text(
        f"StrictHostKeyChecking yes\nLogLevel QUIET\nControlMaster auto\nControlPath {tmp_path}/shared\n"
    )

    shown = subprocess.run(Host("pi", str(config), "python3").ssh("-G"), capture_output=True, text=True).stdout

    kept = {"stricthostkeychecking true", f"controlpath {tmp_path}/shared"}
    assert kept | {"loglevel INFO", "controlmaster false"} <= set(shown.splitlines())

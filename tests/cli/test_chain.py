"""`run` is as transparent as `env`: the environment, file descriptors, signals and the exit status."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest
import support
from support import COMMAND, DATA, process

pytestmark = pytest.mark.posix
SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR1", "SIGUSR2", "SIGXCPU"]
# It waits for a signal, and then for its standard input to close. It says what it heard, and if its input is there.
CHECKPOINT = f"""
import os, signal, sys, time
heard = []
for name in {SIGNALS}:
    signal.signal(getattr(signal, name), lambda number, _: heard.append(signal.Signals(number).name))
print("ready", flush=True)
while not heard:
    time.sleep(0.01)
print("heard", flush=True)
sys.stdin.readline()
print(*heard, os.path.exists(sys.argv[1] + "/{DATA}"), flush=True)
sys.exit(5)
"""
PYTHON_CHAIN = [sys.executable, "-c", CHECKPOINT, "{}"]


@pytest.fixture
def run(product, lut, scratch):
    return [*COMMAND, "run", product, "--lut", lut, "--"]


@contextmanager
def started(*command, **options):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with support.started(*command, text=True, **pipes | options) as running:
        assert running.stdout.readline() == "ready\n"
        yield running


@pytest.mark.parametrize("locale", [{}, {"LC_CTYPE": "C"}, {"LANG": "C.UTF-8", "OPENBLAS_NUM_THREADS": "7"}])
@pytest.mark.slow
def test_the_environment_is_the_users(locale, run):
    if sys.platform != "linux" and "LANG" not in locale:
        locale = {"LC_ALL": "C", **locale}  # only Linux tells what LC_CTYPE was before Python started
    given = {name: os.environ[name] for name in ("PATH", "TMPDIR", "L1B_RESPEC_OFFLINE")} | locale | {"ODD": "a=\udcff"}
    found = process("env", "-u", "{}", command=run, env=given).out.splitlines()
    assert sorted(line for line in found if not line.startswith("__CF")) == sorted(map("=".join, given.items()))


@pytest.mark.slow
def test_inherited_file_descriptors(run):
    script = '"$@" sh -c \'cat "$1" - <&7\' {} <(echo one) 7< <(echo two)'
    assert process(*run, command=["bash", "-c", script, "bash"]).out == "one\ntwo\n"


@pytest.mark.slow
def test_programs_that_env_would_run_or_refuse(run, tmp_path):
    (script := tmp_path / "chain").write_text("exit 9\n")
    assert process(script, "{}", command=run).status == 126
    script.chmod(0o755)
    assert process(script, "{}", command=run).status == 9
    assert process("sh", "-c", "kill -9 $$", "{}", command=run).status == 137


@pytest.mark.parametrize("name", SIGNALS)
@pytest.mark.parametrize("in_a_script", [False, True])
@pytest.mark.slow
def test_a_signal_is_passed_on_and_the_input_outlasts_the_chain(name, in_a_script, run, scratch, tmp_path):
    script = ["sh", "-c", 'ulimit -c 0; "$@"; exit', "sh"] if in_a_script else []
    with started(*run, *script, *PYTHON_CHAIN, cwd=tmp_path) as running:
        running.send_signal(number := getattr(signal, name))
        assert running.stdout.readline() == "heard\n"
        with pytest.raises(subprocess.TimeoutExpired):
            running.wait(0.3)
        output, errors = running.communicate("\n", timeout=60)
    assert output == f"{name} True\n"
    assert "Traceback" not in errors
    assert os.listdir(scratch) == []
    assert running.returncode in ((5, 128 + number) if in_a_script else (5,))  # shells differ in what they survive


@pytest.mark.thorough
def test_a_long_checkpoint_is_not_cut_short(run):
    with started(*run, *PYTHON_CHAIN) as running:
        running.terminate()
        with pytest.raises(subprocess.TimeoutExpired):
            running.wait(16)
        assert running.communicate("\n", timeout=60)[0] == "heard\nSIGTERM True\n"


@pytest.mark.slow
def test_ctrl_c_at_a_terminal_arrives_once(run):
    keyboard, terminal = os.openpty()
    take_terminal = f"import fcntl, os, sys, termios; fcntl.ioctl({terminal}, termios.TIOCSCTTY)"
    take_terminal += "; os.execv(sys.argv[1], sys.argv[1:])"
    with started(sys.executable, "-c", take_terminal, *run, *PYTHON_CHAIN, pass_fds=[terminal]) as running:
        os.write(keyboard, b"\x03")
        assert running.stdout.readline() == "heard\n"
        with pytest.raises(subprocess.TimeoutExpired):
            running.wait(0.5)
        assert running.communicate("\n", timeout=60)[0] == "SIGINT True\n"
    os.close(keyboard)
    os.close(terminal)


def test_an_ignored_signal_stays_ignored(run):
    nohup = ["sh", "-c", 'trap "" HUP; exec "$@"', "sh"]  # that of macOS needs a console
    assert process(*run, "sh", "-c", "kill -HUP $PPID $$; echo alive", "{}", command=nohup).out == "alive\n"


@pytest.mark.slow
def test_a_background_child_keeps_its_input_but_a_daemon_is_not_waited_for(run, scratch):
    daemon = "import os, sys; os.setsid(); print('ready', flush=True); sys.stdin.read()"
    script = f'exec 3<&0; (sleep 1.5; ls "$0" | grep {DATA}) & "$1" -c "$2" <&3 & sleep 1.1'
    with started(*run, "sh", "-c", script, "{}", sys.executable, daemon) as running:
        assert (running.wait(60), running.stdout.readline(), os.listdir(scratch)) == (0, f"{DATA}\n", [])


@pytest.mark.slow
def test_a_child_in_a_session_of_its_own_keeps_the_input_that_it_was_given(run):
    detach = "import subprocess, sys; subprocess.run(sys.argv[1:], start_new_session=True)"
    with started(*run, sys.executable, "-c", detach, *PYTHON_CHAIN) as running:
        running.terminate()
        with pytest.raises(subprocess.TimeoutExpired):
            running.wait(0.5)
        assert running.communicate("\n", timeout=60)[0] == "heard\nSIGTERM True\n"


@pytest.mark.slow
def test_a_parent_that_ignores_sigchld_does_not_hide_a_failure(run):
    launcher = (
        "import os, signal, sys; signal.signal(signal.SIGCHLD, signal.SIG_IGN); os.execv(sys.argv[1], sys.argv[1:])"
    )
    assert process(*run, "sh", "-c", "exit 7", "{}", command=[sys.executable, "-c", launcher]).status == 7


WITHOUT_SUBREAPER = """
import types, l1b_respec._cli.chain as chain
chain.sys, chain._SECONDS_BETWEEN_SEARCHES = types.SimpleNamespace(platform="darwin", stderr=chain.sys.stderr), 1000
from l1b_respec._cli import program; program()
"""


@pytest.mark.parametrize("to_the_whole_job", [False, True])
@pytest.mark.slow
def test_without_a_subreaper_a_program_outlives_its_wrapper(to_the_whole_job, run):
    # Only a signal to the whole job can end the wrapper before we have looked. The arguments then give it away.
    by_variable = CHECKPOINT.replace("sys.argv[1]", "os.environ['INPUT']")
    program = PYTHON_CHAIN if to_the_whole_job else [sys.executable, "-c", by_variable]
    wrapper = ["sh", "-c", 'sleep 0.3; INPUT=$0 "$@"; exit', "{}"]
    with started(sys.executable, "-c", WITHOUT_SUBREAPER, *run[len(COMMAND) :], *wrapper, *program) as running:
        (os.killpg if to_the_whole_job else os.kill)(running.pid, signal.SIGUSR1)
        assert running.stdout.readline() == "heard\n"
        with pytest.raises(subprocess.TimeoutExpired):
            running.wait(1)
        assert running.communicate("\n", timeout=60)[0].endswith("SIGUSR1 True\n")


@pytest.mark.linux
@pytest.mark.privileged
@pytest.mark.parametrize("hidepid", [1, 2])
@pytest.mark.slow
def test_a_table_of_processes_that_may_not_be_read(hidepid, run):
    mount = f'mount -t proc -o hidepid={hidepid},gid=65533 proc /proc && exec setpriv --bounding-set -sys_ptrace "$@"'
    restricted = ["unshare", "--mount", "sh", "-c", mount, "sh"]
    if not shutil.which("unshare") or subprocess.run([*restricted, "true"], capture_output=True).returncode:
        pytest.skip("mounting /proc needs root on Linux")
    # It makes itself unreadable, as a setuid program is, and reads its input after the command has ended.
    hidden = (
        "import ctypes, os, time; ctypes.CDLL(None).prctl(4, 0, 0, 0, 0); time.sleep(2); print(os.path.exists('{}'))"
    )
    assert process(
        *run, "sh", "-c", '"$@" & sleep 0.5; exit 7', "sh", sys.executable, "-c", hidden, command=restricted
    )[:2] == (7, "True\n")

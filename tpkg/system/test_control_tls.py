"""The control channel over TLS, and nsd-control-setup, each against Debian's."""
import contextlib
import shutil
import signal
import socket
import ssl
import stat
import threading

import pytest

from harness import make_zone, own, peer, run, wait_until

FILES = {"server-key-file": "nsd_server.key", "server-cert-file": "nsd_server.pem",
         "control-key-file": "nsd_control.key", "control-cert-file": "nsd_control.pem"}


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """Folders made by each setup program. Both keep the keys they find, and these are quick."""
    folders = {}
    for find in own, peer:
        folder = folders[find] = tmp_path_factory.mktemp("keys")
        for name in "nsd_server.key", "nsd_control.key":
            run("openssl", "genpkey", "-algorithm", "EC", "-pkeyopt", "ec_paramgen_curve:P-256",
                "-out", folder / name)
        run(find("nsd-control-setup"), "-d", folder)
    return folders


def clause(folder, port, *lines):
    return "\n\t".join(["remote-control:", f"control-port: {port}", *lines,
                        *(f"{option}: {folder / name}" for option, name in FILES.items())])


def over_tls(lab, server, folder, *lines):
    """Replaces the harness's Unix socket, and returns the port."""
    port = lab.port()
    server.control_clause = clause(folder, port, *lines)
    server.add_zone("example.", make_zone("example.", 1))
    return port


def control(find, file, *arguments):
    return run(find("nsd-control"), "-c", file, *arguments, check=False)


@pytest.mark.parametrize("maker", [own, peer], ids=["our keys", "their keys"])
def test_either_client_drives_either_daemon(lab, assay_or_nsd, keys, maker):
    server = assay_or_nsd
    port = over_tls(lab, server, keys[maker], "control-enable: yes")
    server.start()
    for find in own, peer:
        result = control(find, server.config_file, "zonestatus")
        assert (result.returncode, result.stderr) == (0, "")
        assert result.stdout.startswith("zone:\texample.\n")
        result = control(find, server.config_file, "-s", f"127.0.0.1@{port}", "reload")
        assert result.stdout == "ok\n"
        assert control(find, server.config_file, "reload", "other.").returncode == 1
    for command in "status", "stats", "reconfig", "write", "notify", "transfer", "print_tsig":
        result = control(own, server.config_file, command)
        assert (result.returncode, result.stderr) == (0, ""), command
    result = control(maker, server.config_file, "stop")
    assert (result.returncode, result.stdout) == (0, "ok\n")
    server.wait_for_exit()
    assert control(own, server.config_file, "status").returncode == 3


def test_a_long_answer_arrives_whole_at_an_interface_name(lab, assay, keys):
    port = over_tls(lab, assay, keys[own], "control-interface: lo")
    assay.configure("\n".join(f"zone: name: z{n}. zonefile: none" for n in range(5000)))
    assay.start()
    for find, flags in (own, []), (peer, ["-s", f"127.0.0.1@{port}"]):
        result = control(find, assay.config_file, *flags, "zonestatus")
        assert (result.returncode, result.stdout.count("zone:")) == (0, 5001)


@pytest.mark.parametrize("in_good_order", [True, False])
def test_an_answer_is_whole_only_if_tls_says_so(lab, keys, in_good_order):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(keys[own] / "nsd_server.pem", keys[own] / "nsd_server.key")
    port = lab.port()
    with socket.create_server(("127.0.0.1", port)) as listener:
        listener.settimeout(30)

        def serve():
            with context.wrap_socket(listener.accept()[0], server_side=True) as client:
                client.recv(1000)
                client.sendall(b"zone:\ta.\n")
                if in_good_order:
                    client.unwrap().close()

        server = threading.Thread(target=serve)
        server.start()
        result = control(own, lab.write("nsd.conf", clause(keys[own], port)), "zonestatus")
        server.join()
    assert (result.returncode, result.stdout) == (0 if in_good_order else 1, "zone:\ta.\n")
    assert ("the connection ended before" in result.stderr) != in_good_order


def test_a_daemon_that_stops_does_not_call_an_unfinished_answer_whole(lab, assay, keys):
    port = over_tls(lab, assay, keys[own], "control-interface: 127.0.0.1")
    assay.start()
    context = ssl.create_default_context(cafile=keys[own] / "nsd_server.pem")
    context.load_cert_chain(keys[own] / "nsd_control.pem", keys[own] / "nsd_control.key")
    context.options &= ~ssl.OP_IGNORE_UNEXPECTED_EOF
    with context.wrap_socket(socket.create_connection(("127.0.0.1", port), 20),
                             server_hostname="nsd", suppress_ragged_eofs=False) as line:
        line.sendall(b"NSDCT1 delzones\nexample.\n")
        assay.control("status")
        assay.stop()
        with pytest.raises(ssl.SSLError, match="EOF"):
            while line.recv(100):
                pass


def test_a_list_on_standard_input_goes_over_tls(lab, assay, keys):
    over_tls(lab, assay, keys[own], "control-interface: 127.0.0.1")
    assay.configure("pattern: name: plain zonefile: none")
    assay.start()
    for find in own, peer:
        zones = "".join(f"z{number}.{find.__name__} plain\n" for number in range(1500))
        result = run(find("nsd-control"), "-c", assay.config_file, "addzones", stdin=zones)
        assert result.stdout.endswith("added 1500 zones\n")


def test_key_files_are_relative_to_zonesdir(lab, assay, keys):
    over_tls(lab, assay, keys[own], "control-interface: 127.0.0.1")
    shutil.copytree(keys[own], assay.folder / "keys")
    assay.control_clause = assay.control_clause.replace(str(keys[own]), "keys")
    assay.start()
    assert assay.control("reload").stdout == "ok\n"


def test_strangers_give_no_commands_and_get_none(lab, assay, keys):
    port = over_tls(lab, assay, keys[own], "control-interface: 127.0.0.1")
    assay.start()
    trusting = lab.write("trusting.conf", clause(keys[peer], port)
                         + f"\nserver-cert-file: {keys[own]}/nsd_server.pem")
    doubting = lab.write("doubting.conf", clause(keys[own], port)
                         + f"\nserver-cert-file: {keys[peer]}/nsd_server.pem")
    for find in own, peer:
        for file in trusting, doubting:
            result = control(find, file, "stop")
            # Debian's client may die of SIGPIPE.
            assert result.returncode in ([1] if find is own else [1, -signal.SIGPIPE])
            assert result.stdout == ""
    assert "the peer's certificate" in control(own, doubting, "stop").stderr
    assay.wait_for_log("connection from 127.0.0.1 refused: TLS handshake failed")

    anonymous = ssl.create_default_context(cafile=keys[own] / "nsd_server.pem")
    for wrap in lambda line: line, lambda line: anonymous.wrap_socket(line, server_hostname="nsd"):
        answer = b""
        with socket.create_connection(("127.0.0.1", port), 20) as plain, wrap(plain) as line, \
                contextlib.suppress(ssl.SSLError, ConnectionError):
            line.sendall(b"NSDCT1 stop\n")
            answer = line.recv(100)
        assert b"ok" not in answer
    assert assay.control("reload").stdout == "ok\n"
    assert "shutting down" not in assay.log()


def test_idle_strangers_do_not_lock_the_operator_out(lab, assay, keys):
    port = over_tls(lab, assay, keys[own], "control-interface: 127.0.0.1")
    assay.start()
    with contextlib.ExitStack() as stack:
        idle = [stack.enter_context(socket.create_connection(("127.0.0.1", port), 5))
                for _ in range(80)]
        assert assay.control("reload").stdout == "ok\n"
        assert idle[0].recv(1) == b""


def test_a_reload_takes_new_certificates(lab, assay, keys):
    folder = shutil.copytree(keys[own], lab.folder / "keys")
    port = over_tls(lab, assay, folder, "control-interface: 127.0.0.1")
    old = lab.write("old.conf", clause(keys[own], port))
    assay.start()
    shutil.copytree(keys[peer], folder, dirs_exist_ok=True)
    assert control(own, old, "reload").returncode == 0
    wait_until(lambda: assay.control("status", check=False).returncode == 0, "the new certificates")
    assert control(own, old, "status").returncode == 1


def test_missing_keys_stop_the_start_only_if_control_was_asked_for(lab, assay):
    over_tls(lab, assay, lab.folder / "none")
    assay.start()
    assert "remote control is off" in assay.log()
    assert "nsd-control-setup makes" in control(own, assay.config_file, "status").stderr
    assay.stop()
    assay.control_clause += "\ncontrol-enable: yes"
    result = run(own("nsd"), "-d", "-c", assay.write_config(), check=False)
    assert result.returncode == 1 and "nsd-control-setup makes these files" in result.stderr


def test_setup_makes_what_is_missing_and_keeps_the_rest(tmp_path):
    def setup(*flags):
        before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
        run(own("nsd-control-setup"), "-d", tmp_path, *flags)
        run("openssl", "verify", "-CAfile", "nsd_server.pem", "nsd_control.pem", cwd=tmp_path)
        return {path.name for path in tmp_path.iterdir()
                if before.get(path.name) != path.read_bytes()}

    assert setup() == set(FILES.values())
    assert {path.suffix: stat.S_IMODE(path.stat().st_mode) for path in tmp_path.iterdir()} == \
        {".key": 0o600, ".pem": 0o640}
    assert setup() == set()
    assert setup("-r") == {"nsd_server.pem", "nsd_control.pem"}
    (tmp_path / "nsd_control.pem").unlink()
    assert setup() == {"nsd_control.pem"}
    (tmp_path / "nsd_server.key").write_text("precious")
    result = run(own("nsd-control-setup"), "-d", tmp_path, "-r", check=False)
    assert result.returncode == 1 and (tmp_path / "nsd_server.key").read_text() == "precious"

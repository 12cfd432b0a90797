import json
import re
import socket
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import urlsplit

import h5py
import numpy as np
import pytest
from playwright.sync_api import expect
from recordings import waves

OUTSIDE = "outside the folder"
START = json.dumps({"ask": "start"})


def call(pipeline, **values):
    settings = [{"name": name, "value": value} for name, value in values.items()]
    return {"pipeline": pipeline, "settings": settings}


def test_only_its_own_page_is_answered(view):
    bench = view(".")
    port = urlsplit(bench.address).port
    assert urlsplit(bench.address).hostname == "127.0.0.1"
    assert bench.request("POST", "ask", START, Origin=f"http://127.0.0.1:{port}")[0] == 200
    for path in ["/", "/ask", f"/{'0' * 32}/ask", "/page/app.js"]:
        assert bench.request("POST", path, START)[0] == 403
    for header in [
        {"Host": f"example.test:{port}"},
        {"Origin": "http://example.test"},
        {"Origin": f"http://127.0.0.1:{port + 1}"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "cross-site"},
    ]:
        assert bench.request("POST", "ask", START, **header)[0] == 403, header


def test_another_site_cannot_use_it_even_with_the_token(view, folder):
    class Site(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("content-type", "text/html")
            self.end_headers()

    bench = view(".")
    with HTTPServer(("127.0.0.1", 0), Site) as site:
        threading.Thread(target=site.serve_forever, daemon=True).start()
        bench.page.goto(f"http://127.0.0.1:{site.server_port}/")
        script = """async ([address, body]) => {
          const headers = { "content-type": "application/json" };
          await fetch(address, { method: "POST", mode: "no-cors", body }).catch(() => {});
          return fetch(address, { method: "POST", headers, body }).then(() => "read", () => "refused");
        }"""
        save = json.dumps({"ask": "save", "call": call("lock_in"), "name": "planted"})
        assert bench.page.evaluate(script, [bench.address + "ask", save]) == "refused"
        site.shutdown()
    assert not list(folder.iterdir())
    assert bench.request("POST", "ask", save)[0] == 200


def test_an_hdf5_file_cannot_lead_out_of_the_folder(view, folder):
    frames, outside = waves(100), folder.parent
    frames.tofile(outside / "secret.raw")
    with h5py.File(outside / "secret.h5", "w") as file:
        file["frames"] = frames
    with h5py.File(folder / "external.h5", "w") as file:
        where = [(str(outside / "secret.raw"), 0, frames.nbytes)]
        file.create_dataset("frames", frames.shape, frames.dtype, external=where)
    with h5py.File(folder / "virtual.h5", "w") as file:
        layout = h5py.VirtualLayout(frames.shape, frames.dtype)
        layout[:] = h5py.VirtualSource(outside / "secret.h5", "frames", frames.shape)
        file.create_virtual_dataset("frames", layout)
    with h5py.File(folder / "linked.h5", "w") as file:
        file["frames"] = h5py.ExternalLink(outside / "secret.h5", "frames")
    bench = view(".")
    for name, cause in [("external", "other files"), ("virtual", "other files"), ("linked", "no ")]:
        bench.page.goto(f"{bench.address}#path={name}.h5&kind=file")
        expect(bench.page.locator("#centre")).to_contain_text(re.compile(f"{name}.h5: .*{cause}"))
    for name in ["external", "virtual"]:
        subprocess.run(["pipe", "convert", f"{name}.h5", "whole.npy"], cwd=folder, check=True)
        assert (np.load(folder / "whole.npy") == frames).all()


def test_nothing_outside_its_folder_is_read(view, folder):
    secret, above = folder.parent / "secret.npy", folder.parent
    for file in [secret, folder / "take.npy"]:
        np.save(file, waves(100))
    subprocess.run(["pipe", "run", "lock_in", "--out", "other"], cwd=above, check=True)
    subprocess.run(["pipe", "new", "lock_in"], cwd=above, check=True)
    (folder / "link.npy").symlink_to(secret)
    (folder / "series").mkdir()
    (folder / "series/part.npy").symlink_to(secret)
    (folder / "mixed").mkdir()
    (folder / "mixed/run.json").write_text((above / "other/run.json").read_text())
    (folder / "mixed/maps").symlink_to(above / "other/maps")
    nested = "version: 1\nnodes: {inner: {type: pipeline, file: ../lock_in.yaml}}\n"
    (folder / "nested.yaml").write_text(nested)
    bench = view("take.npy")

    assert "link.npy" not in [entry["name"] for entry in bench.ask("list", path=".")["entries"]]
    for path in ["../secret.npy", str(secret), "link.npy", "series", "../*.npy", "../absent.npy"]:
        assert OUTSIDE in bench.ask(
            "open", origin={"kind": "recording", "path": path, "settings": []}
        )
    assert OUTSIDE in bench.ask("list", path="..")
    assert OUTSIDE in bench.ask("stored", path="../other")
    assert OUTSIDE in bench.ask("open", origin={"kind": "table", "run": "mixed", "table": "maps"})
    assert OUTSIDE in bench.request("GET", "report?run=../other")[1].decode()
    for runs in ["../other", "mixed"]:
        assert OUTSIDE in str(bench.ask("sql", path=runs, query="SELECT * FROM maps")["lines"])
    own = {"frame_rate": "50Hz", "frequency": "2Hz"}
    for refused in [
        call("lock_in", input="../secret.npy", **own),
        call(
            "lab_cvfs", input="take.npy", moving="laser", frame_rate="50Hz", background="link.npy"
        ),
        call("../lock_in.yaml"),
        call("nested.yaml"),
    ]:
        assert OUTSIDE in bench.ask("run", **refused)
    assert "letters" in bench.ask("save", call=call("lock_in"), name="../planted")


@pytest.mark.parametrize("flags", [[], ["--allow-exec", "--allow-network"]])
def test_programs_and_addresses_need_leave(view, folder, flags):
    np.save(folder / "take.npy", waves(20))
    (folder / "own.yaml").write_text("""version: 1
nodes:
  camera: {type: source, path: take.npy, frame_rate: 50Hz}
  own: {type: exec, input: camera, gives: same, program: tee, arguments: [started]}
""")
    bench = view(".", *flags)
    with socket.create_server(("127.0.0.1", 0)) as camera:
        live = call("lock_in", input=f"tcp://127.0.0.1:{camera.getsockname()[1]}", frequency="2Hz")
        for own, flag, node in [(call("own.yaml"), "exec", "own"), (live, "network", "camera")]:
            assert (f"--allow-{flag}" in str(bench.ask("form", **own)["faults"])) == (not flags)
            edge = bench.ask("tap", kind="pipeline", call=own, node=node, port="")
            if flags and own is live:
                camera.settimeout(120)
                camera.accept()[0].close()
                continue
            while not (state := bench.ask("tapped", edge=edge))["ended"]:
                bench.page.wait_for_timeout(50)
            assert (f"--allow-{flag}" in str(state["lines"])) == (not flags)
            assert flags or f"--allow-{flag}" in bench.ask("run", **own)
        assert (folder / "started").exists() == bool(flags)
        if not flags:
            camera.setblocking(False)
            pytest.raises(BlockingIOError, camera.accept)


def test_names_stay_text(view, folder):
    name = "<img src=x onerror=alert(1)>"
    np.save(folder / f"{name}.npy", waves())
    rows = [f"{tick / 50},{np.cos(tick * 0.08 * np.pi)}" for tick in range(400)]
    (folder / "log.csv").write_text("\n".join([f"time_s,{name}", *rows]))
    (folder / "log.yaml").write_text("""version: 1
nodes:
  log: {type: table-source, path: log.csv}
  waves: {type: lock-in, input: log, frequency: 2Hz}
store: {results: waves.results}
""")
    subprocess.run(["pipe", "run", "log.yaml", "--out", f"{name} run"], cwd=folder, check=True)
    bench = view(f"{name}.npy")
    expect(bench.page.locator("#title")).to_have_text(f"{name}.npy")
    bench.page.get_by_role("link", name=f"{name} run").click()
    expect(bench.page.locator("#result")).to_contain_text(name)
    bench.press("SQL")
    bench.press("Query")
    expect(bench.page.locator("#answer")).to_contain_text(name)
    expect(bench.page.locator("img[src=x]")).to_have_count(0)


def test_what_is_unreadable_changed_failed_or_stopped_is_never_shown_as_fresh(view, folder):
    np.save(folder / "take.npy", waves())
    (folder / "junk.seq").write_bytes(bytes(range(256)) * 9)
    (folder / "broken.yaml").write_text("""version: 1
nodes:
  camera: {type: source, path: take.npy, frame_rate: 50Hz}
  own: {type: exec, input: camera, gives: same, program: "false"}
""")
    bench = view("take.npy", "--allow-exec")
    page = bench.page
    expect(page.locator("#facts")).to_contain_text("periodic")
    np.save(folder / "take.npy", waves(100))
    expect(page.locator("#notices")).to_contain_text("out of date")
    bench.press("Open it again")
    expect(page.locator("#scrub")).to_have_attribute("max", "99")
    expect(page.locator("#notices")).to_be_empty()

    page.get_by_role("link", name="junk.seq").click()
    expect(page.locator("#fault")).to_contain_text("not a recording in a known format")
    expect(page.locator("#look")).to_be_hidden()
    expect(page.locator("#facts")).to_be_empty()

    page.get_by_role("link", name="broken.yaml").click()
    bench.press("Run")
    expect(page.locator("#run-state")).to_have_text("The run has failed.")
    expect(page.locator("#said .error")).to_contain_text("`own`")

    bench.stop()
    expect(page.locator("#notices")).to_contain_text("has stopped")
    expect(page.locator("#bench")).to_have_attribute("inert", "")

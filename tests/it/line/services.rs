//! The line with the programs that it talks to. `.ci/run` installs them, and runs these tests in
//! a network of their own.

use std::fs::{self, File};
use std::process::{Command, Stdio};

use serde_json::{Value, json};

use super::{PATIENT, Running, TRUTH, connect, count, eventually, free_port, number, scene};
use crate::support::{Finished, Sandbox};

const ODD_ID: &str = "=1+1 <img src=x onerror=alert(1)> a/#";

impl Sandbox {
    fn shell(&self, script: &str) -> Command {
        let mut command = Command::new("sh");
        command.args(["-c", script]).current_dir(self.path(""));
        command
    }

    fn run_shell(&self, script: &str) -> Finished {
        self.shell(script).output().unwrap().into()
    }

    /// A broker that demands TLS and a password, and the options with which its tools reach it.
    fn broker(&self, port: u16) -> (Running, String) {
        let key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2";
        self.run_shell(&format!(
            "openssl req -x509 {key} -keyout ca.key -out ca.pem -subj /CN=authority &&
             openssl req -x509 {key} -keyout own.key -out own.pem -subj /CN=broker -CA ca.pem \
               -CAkey ca.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE &&
             mosquitto_passwd -c -b passwords line secret && echo \"user $(id -un)
listener {port} 127.0.0.1
certfile own.pem
keyfile own.key
password_file passwords\" > broker.conf"
        ))
        .exits(0);
        let broker =
            Running::start(self.shell("exec mosquitto -c broker.conf").stderr(Stdio::null()));
        connect(port);
        (broker, format!("-h 127.0.0.1 -p {port} --cafile ca.pem -u line -P secret -q 1"))
    }

    /// Waits for a message that the subscriber has heard.
    #[track_caller]
    fn heard(&self, topic: &str, wanted: impl Fn(&Value) -> bool) -> Value {
        eventually(topic, || {
            let log = fs::read_to_string(self.path("heard")).ok()?;
            let payloads = log.lines().filter_map(|line| line.strip_prefix(topic));
            payloads.filter_map(|payload| serde_json::from_str(payload).ok()).find(&wanted)
        })
    }
}

#[test]
#[ignore = "needs mosquitto, its clients, openssl and chromium"]
fn a_controller_sets_ids_and_limits_over_tls_and_hears_verdicts_and_the_last_will() {
    let (sandbox, port, web) = (Sandbox::new(), free_port(), free_port());
    let (_broker, options) = sandbox.broker(port);
    let mut subscriber = sandbox.shell(&format!("exec mosquitto_sub {options} -v -t 'line/#'"));
    let _subscriber =
        Running::start(subscriber.stdout(File::create(sandbox.path("heard")).unwrap()));
    let order = |message: Value| {
        sandbox.write("order", message.to_string());
        sandbox.run_shell(&format!("mosquitto_pub {options} -r -t line/part -f order")).exits(0);
    };
    sandbox.write("belt.scene.yaml", scene(3000, &[]));
    let start = |password| {
        let to = format!("mqtts://127.0.0.1:{port}/line");
        let mut command = sandbox.line_command(&[
            "input=belt.scene.yaml",
            "pace=2",
            "lossless=true",
            "reference=0.5mm2/s ± 0.2%",
            "--resume",
            &format!("--serve={web}"),
            &format!("mqtt={to}"),
            &format!("controller={to}/part"),
        ]);
        let secrets = [("PIPE_MQTT_USER", "line"), ("PIPE_MQTT_PASSWORD", password)];
        Running::start(command.envs(secrets).env("PIPE_MQTT_CA", "ca.pem"))
    };
    let verdict = |id: &str, verdict: &str| {
        sandbox.heard("line/verdict", |it| it["sample"] == id && it["verdict"] == verdict)
    };

    let refused = start("wrong");
    sandbox.await_rows(
        "SELECT * FROM events WHERE kind = 'broker' AND message LIKE '%NotAuthorized%'",
    );
    drop(refused);
    order(json!({"part": "reference"}));
    let pipe = start("secret");
    let first = number(&verdict("reference", "pass"), "position");
    sandbox.heard("line/verdict", |it| number(it, "position") > first + 0.02);
    order(json!({"part": ODD_ID, "lower": "0.6mm2/s", "upper": 7e-7}));
    assert_eq!(verdict(ODD_ID, "fail")["upper"], 7e-7);
    let bias = sandbox.heard("line/result", |it| it["quantity"] == "bias");
    assert!(bias["status"] == "ok" && number(&bias, "value").abs() < 0.003 * TRUTH, "{bias}");
    sandbox.heard("line/status", |it| {
        it["state"] == "running" && count(it["alarms"].as_array().unwrap(), "kind", "fail") == 1
    });

    // Chromium refuses to start its sandbox as root.
    let browse = format!(
        "[ $(id -u) != 0 ] || root=--no-sandbox; chromium --headless $root --user-data-dir=browser \
         --virtual-time-budget=1500 --dump-dom http://127.0.0.1:{web}/"
    );
    let page = eventually("a page with the verdict and the image", || {
        let page = sandbox.run_shell(&browse).stdout;
        (page.contains(">FAIL<") && page.contains("src=\"blob:")).then_some(page)
    });
    assert!(page.contains("&lt;img src=x") && !page.contains("<img src=\"x"), "{page}");
    assert!(page.contains("<td>limits</td>"), "{page}");

    order(json!({"part": "B", "lowest": 1}));
    sandbox.heard("line/verdict", |it| {
        it["verdict"] == "none" && count(std::slice::from_ref(it), "note", "lowest") == 1
    });
    order(json!({"part": 17, "nominal": "0.5mm2/s", "tolerance": "1%"}));
    verdict("17", "pass");
    assert_eq!(pipe.stop(), Some(0));
    sandbox.heard("line/status", |it| it["state"] == "stopped");
    let export =
        sandbox.pipe(&["sql", "run", "SELECT sample FROM verdicts", "--format", "csv"]).stdout;
    assert!(export.contains("'=1+1") && !export.contains("\n=1+1"));

    order(json!({"part": "C"}));
    let killed = start("secret");
    verdict("C", "pass");
    assert!(!fs::read_to_string(sandbox.path("heard")).unwrap().contains("\"lost\""));
    drop(killed);
    sandbox.heard("line/status", |it| it["state"] == "lost");
    assert!(!sandbox.manifest("run").to_string().contains("secret"));
}

const TRIGGERED: &str = "version: 1
nodes:
  camera: {type: source, path: part.scene.yaml, pace: 1, lossless: true, timeout: 1h}
  cut: {type: trigger, input: camera, duration: 3s, controller: 'BROKER/part'}
  waves: {type: lock-in, input: cut, frequency: 2Hz}
  judge: {type: limits, input: waves.results, quantity: amplitude_rms, upper: 3K, controller: 'BROKER/part'}
  mqtt: {type: mqtt, input: judge, publish: 'BROKER', latch: true}
store: {verdicts: judge}
";
const LIT_PART: &str = "version: 1
kind: lock-in
duration: 1h
sample: {diffusivity: 1mm2/s}
camera: {shape: [4, 6], pixel: 1mm, frame_rate: 20Hz, noise: 10mK}
heating: [{frequency: 2Hz, amplitude: 2K}]
";

/// Starts a run that knows the credentials and the authority of [`Sandbox::broker`].
fn start_with_broker(command: &mut Command) -> Running {
    Running::start(command.envs([
        ("PIPE_MQTT_USER", "line"),
        ("PIPE_MQTT_PASSWORD", "secret"),
        ("PIPE_MQTT_HOST", "127.0.0.1"),
        ("PIPE_MQTT_CA", "ca.pem"),
    ]))
}

#[test]
#[ignore = "needs mosquitto, its clients and openssl"]
fn each_id_gets_one_verdict_though_the_run_was_down_and_a_latched_alarm_waits_to_be_acknowledged() {
    let (sandbox, port) = (Sandbox::new(), free_port());
    let (_broker, options) = sandbox.broker(port);
    let publish = |flags: &str, lines: &str| {
        sandbox
            .write("lines", lines)
            .run_shell(&format!("mosquitto_pub {options} {flags} -l <lines"))
            .exits(0);
    };
    let announce = |orders: &str| publish("-r -t line/part", orders);
    sandbox.write("part.scene.yaml", LIT_PART);
    sandbox
        .write("own.yaml", TRIGGERED.replace("BROKER", &format!("mqtts://127.0.0.1:{port}/line")));
    let flags = ["run", "own.yaml", "--out=run", "--resume", "--allow-network", "--print=none"];
    let verdict = |id: u8| {
        sandbox.await_rows(&format!("SELECT verdict FROM verdicts WHERE sample = '{id}'"))[0]["verdict"].clone()
    };

    // Nobody knows when a retained id was sent, so its verdict also shows that the run listens.
    announce("{\"part\": 1}");
    let pipe = start_with_broker(&mut sandbox.command(&flags));
    assert_eq!(verdict(1), "none");
    announce("{\"part\": 2}");
    assert_eq!(verdict(2), "pass");
    announce("{\"part\": 3}");
    drop(pipe);
    // The broker sends twenty at a time. The limit that is set meanwhile must hold afterwards.
    let meanwhile = (4..50).map(|id| json!({"part": id, "upper": (id == 10).then_some("1K")}));
    announce(&Vec::from_iter(meanwhile.map(|order| order.to_string())).join("\n"));
    let pipe = start_with_broker(&mut sandbox.command(&flags));
    assert_eq!(verdict(49), "none");
    announce("{\"part\": 50}");
    assert_eq!(verdict(50), "fail");
    announce("{\"part\": 51, \"upper\": \"3K\"}");
    assert_eq!(verdict(51), "pass");

    let cleared = "SELECT * FROM events WHERE kind = 'fail' AND level = 'cleared'";
    publish("-t line/acknowledge", "disk");
    sandbox.await_rows("SELECT * FROM events WHERE kind = 'acknowledged'");
    assert_eq!(sandbox.rows_so_far(cleared), None);
    publish("-t line/acknowledge", "fail");
    sandbox.await_rows(cleared);
    assert_eq!(pipe.stop(), Some(0));
    let ids = sandbox.query("run", "SELECT CAST(sample AS INT) AS id FROM verdicts ORDER BY 1");
    assert_eq!(ids, Vec::from_iter((1..=51).map(|id| json!({"id": id}))));
}

#[test]
#[ignore = "needs mosquitto, its clients and openssl"]
fn after_a_failed_reference_check_nothing_passes_until_one_passes_even_after_a_restart() {
    let (sandbox, port) = (Sandbox::new(), free_port());
    let (_broker, options) = sandbox.broker(port);
    sandbox.write("belt.scene.yaml", scene(3000, &[]));
    let controller = format!("controller=mqtts://127.0.0.1:{port}/part");
    let start = |reference| {
        let settings = ["input=belt.scene.yaml", "pace=3", "--resume", &controller, reference];
        start_with_broker(&mut sandbox.line_command(&[&settings[..], &PATIENT].concat()))
    };
    // Announces an id, and gives the verdicts of the next twenty windows that have a value.
    let verdicts = |id: &str| {
        let now = sandbox.rows_so_far("SELECT coalesce(max(time), 0) AS t FROM verdicts");
        let now = now.map_or(0.0, |rows| number(&rows[0], "t"));
        sandbox
            .run_shell(&format!("mosquitto_pub {options} -r -t part -m '{}'", json!({"part": id})))
            .exits(0);
        let sql = format!(
            "SELECT * FROM verdicts WHERE sample = '{id}' AND value > 0 AND time > {now} LIMIT 20"
        );
        eventually(id, || sandbox.rows_so_far(&sql).filter(|rows| rows.len() == 20))
    };

    let pipe = start("reference=0.55mm2/s ± 0.2%");
    assert!(count(&verdicts("A"), "verdict", "pass") > 15);
    verdicts("reference");
    assert_eq!(count(&verdicts("B"), "verdict", "none"), 20);
    drop(pipe);
    let pipe = start("reference=0.5mm2/s ± 0.2%");
    assert_eq!(count(&verdicts("C"), "note", "the reference part reads -9."), 20);
    verdicts("reference");
    assert!(count(&verdicts("D"), "verdict", "pass") > 15);
    assert_eq!(pipe.stop(), Some(0));
    let passed = "SELECT * FROM verdicts WHERE sample IN ('B', 'C') AND verdict <> 'none'";
    assert_eq!(sandbox.rows_so_far(passed), None);
    sandbox.await_rows("SELECT * FROM events WHERE kind = 'reference' AND level = 'cleared'");
}

#[test]
#[ignore = "needs mbpoll"]
fn a_plc_reads_the_verdict_the_value_and_a_heartbeat_and_can_write_nothing() {
    let (sandbox, port) = (Sandbox::new(), free_port());
    // The laser comes and goes, so that a slow reader cannot miss either state.
    let lit: Vec<String> =
        (0..150).map(|k| format!("[{}s, {}s]", 20 * k + 1, 20 * k + 12)).collect();
    sandbox.write("belt.scene.yaml", scene(3000, &[("[1s, 1h]", &lit.join(", "))]));
    let settings = ["input=belt.scene.yaml", "pace=2", &format!("modbus={port}")];
    let _pipe = Running::start(&mut sandbox.line_command(&[&settings[..], &PATIENT].concat()));
    let poll = |words: &str| sandbox.run_shell(&format!("mbpoll -1 -0 -p {port} {words}"));
    let read = |options: &str| -> Vec<f64> {
        let said = poll(&format!("{options} 127.0.0.1")).stdout;
        let values = said.split("]:").skip(1).filter_map(|it| it.split_whitespace().next());
        values.filter_map(|value| value.parse().ok()).collect()
    };
    // Registers that are to agree are read in one request.
    let await_registers = |what, table: u8, wanted: fn(&[f64]) -> bool| {
        eventually(what, || {
            Some(read(&format!("-t {table} -r 0 -c 16"))).filter(|it| it.len() == 16 && wanted(it))
        })
    };
    let passing = await_registers("a pass", 3, |it| it[1] == 1.0);
    let value = f32::from_bits((passing[8] as u32) << 16 | passing[9] as u32);
    let is_true = |value: f64| (value / TRUTH - 1.0).abs() < 0.01;
    assert!(is_true(value.into()), "{value}");
    eventually("a float", || read("-t 3:float -B -r 8").into_iter().find(|&it| is_true(it)));
    for (request, refusal) in [
        ("-t 4 -r 1 127.0.0.1 1", "Illegal function"),
        ("-t 3 -r 51 -c 2 127.0.0.1", "Illegal data address"),
    ] {
        eventually(refusal, || poll(request).stderr.contains(refusal).then_some(()));
    }
    let dark =
        await_registers("the laser's alarm", 4, |it| it[1] == 0.0 && it[2] > 0.0 && it[3] > 50.0);
    assert!(dark[0] > passing[0], "the heartbeat stands: {passing:?} {dark:?}");
    assert!(dark[4] == 0.0 && dark[5] > 0.0, "a window has failed, or none was missed: {dark:?}");
}

#[test]
#[ignore = "needs aravis-tools, and a network with loopback alone"]
fn a_gige_camera_is_read_missed_and_found_again() {
    let interfaces = fs::read_to_string("/proc/net/route").unwrap();
    assert!(interfaces.lines().count() <= 1, "a search for cameras must not leave this computer");
    let sandbox = Sandbox::new();
    let camera = || Running::start(&mut sandbox.shell("exec arv-fake-gv-camera-0.8 -i 127.0.0.1"));
    sandbox.write(
        "p.yaml",
        "version: 1
nodes:
  camera:
    type: source
    path: aravis://127.0.0.1?PixelFormat=Mono16&Width=64&Height=32&AcquisitionFrameRate=100
store: {frames: camera}",
    );
    let first = camera();
    let pipe =
        Running::start(&mut sandbox.command(&["run", "p.yaml", "--out", "run", "--allow-network"]));
    let rows = sandbox.await_rows("SELECT * FROM frames WHERE index >= 100 LIMIT 1");
    let pixels: Vec<i64> = serde_json::from_value(rows[0]["pixels"].clone()).unwrap();
    // Its test pattern is a ramp along the diagonal, in 16 bits.
    assert!(pixels.len() == 64 * 32 && pixels[1] == pixels[64] && pixels[1] != pixels[0]);
    assert!(
        pixels.iter().any(|&value| value > 255) && (0.8..120.0).contains(&number(&rows[0], "time"))
    );
    drop(first);
    let lost = sandbox.await_rows("SELECT time FROM events WHERE kind = 'disconnected'");
    sandbox.await_rows("SELECT * FROM events WHERE kind = 'camera' AND level = 'alarm'");
    let _second = camera();
    sandbox.await_rows(&format!(
        "SELECT * FROM events WHERE kind = 'camera' AND level = 'cleared' AND time > {}",
        lost[0]["time"]
    ));
    assert_eq!(pipe.stop(), Some(0));
    assert!(
        !sandbox
            .query("run", "SELECT * FROM events WHERE kind = 'gap' AND duration > 1")
            .is_empty()
    );
}
